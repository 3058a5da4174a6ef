-- What operators did, and who they are. Times are Unix seconds.

CREATE TABLE maintenance_windows (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    site    TEXT NOT NULL,
    asset   TEXT,  -- NULL is the whole station
    starts  REAL NOT NULL,
    ends    REAL NOT NULL,
    author  TEXT NOT NULL,
    comment TEXT NOT NULL
);
CREATE INDEX maintenance_by_site ON maintenance_windows (site, ends);

-- Rows are only ever added.
CREATE TABLE audit (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    time    REAL NOT NULL,
    author  TEXT NOT NULL,
    action  TEXT NOT NULL,
    site    TEXT NOT NULL,
    asset   TEXT,
    code    TEXT,
    until   REAL,  -- the end of a shelving or a maintenance window
    comment TEXT NOT NULL
);
CREATE INDEX audit_by_alarm ON audit (site, asset, code);

CREATE TABLE users (
    name          TEXT PRIMARY KEY,
    role          TEXT NOT NULL,
    password_hash TEXT NOT NULL  -- Argon2id
);

-- Browser logins and API tokens. Only the SHA-256 of each secret is kept.
CREATE TABLE logins (
    digest  TEXT PRIMARY KEY,
    name    TEXT NOT NULL,  -- users.name
    expires REAL NOT NULL
);

CREATE TABLE tokens (
    name    TEXT PRIMARY KEY,
    role    TEXT NOT NULL,
    digest  TEXT NOT NULL UNIQUE,
    created REAL NOT NULL
);

-- The alarm figures read a month of raises from these two alone, without parsing any payload.
CREATE INDEX alarm_raises ON events (time, site)
    WHERE type = 'alarm' AND json_extract(payload, '$.active')
      AND json_extract(payload, '$.grouped_under') IS NULL
      AND json_extract(payload, '$.test') IS NOT 1;
CREATE INDEX raises_by_alarm ON events (site, asset, name, time)
    WHERE type = 'alarm' AND json_extract(payload, '$.active')
      AND json_extract(payload, '$.grouped_under') IS NULL
      AND json_extract(payload, '$.test') IS NOT 1;
