-- What proves an alarm, and what came of it. Times are Unix seconds.

-- JSON: the dangerous and blinding codes that a window hides as well.
ALTER TABLE maintenance_windows ADD COLUMN codes TEXT NOT NULL DEFAULT '[]';
-- JSON: the further fields of an entry, such as the changed keys of a site file.
ALTER TABLE audit ADD COLUMN facts TEXT NOT NULL DEFAULT '{}';

-- A raise is named by its time, which stays the same in a restored store. Its cursor does not.
CREATE TABLE outcomes (
    site      TEXT NOT NULL,
    asset     TEXT NOT NULL,
    code      TEXT NOT NULL,
    raised_at REAL NOT NULL,
    cause     TEXT,           -- as the alarm named it
    outcome   TEXT NOT NULL,
    found     TEXT NOT NULL,  -- what staff found: a cause of the catalogue, or their own words
    author    TEXT NOT NULL,
    time      REAL NOT NULL,
    PRIMARY KEY (site, asset, code, raised_at)
) WITHOUT ROWID;
CREATE INDEX outcomes_by_code ON outcomes (code, cause, outcome);

-- Black-box captures that an operator has asked for.
CREATE TABLE captures (
    site         TEXT NOT NULL,
    asset        TEXT NOT NULL,
    code         TEXT NOT NULL,
    raised_at    REAL NOT NULL,
    station_time REAL NOT NULL,  -- the raise, on the station's clock
    asked_at     REAL NOT NULL,
    state        TEXT NOT NULL,
    name         TEXT,           -- its folder at the station
    digest       TEXT,           -- SHA-256 of the part that is on its way, or of the held archive
    size_bytes   INTEGER,
    traces       TEXT,           -- JSON: what the charts draw
    PRIMARY KEY (site, asset, code, raised_at)
);
CREATE INDEX awaited_captures ON captures (site, asked_at) WHERE state = 'waiting';

CREATE TABLE capture_pieces (
    site   TEXT NOT NULL,
    digest TEXT NOT NULL,
    start  INTEGER NOT NULL,
    data   BLOB NOT NULL,
    PRIMARY KEY (site, digest, start)
);

-- The last day on which each feed's recipient was sent the morning list.
CREATE TABLE morning_lists (feed TEXT PRIMARY KEY, day TEXT NOT NULL);
