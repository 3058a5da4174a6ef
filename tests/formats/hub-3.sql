BEGIN TRANSACTION;
CREATE TABLE alarms (
    site           TEXT NOT NULL,
    asset          TEXT NOT NULL,
    code           TEXT NOT NULL,
    active         INTEGER NOT NULL,
    priority       TEXT NOT NULL,
    raised_at      REAL NOT NULL,
    cleared_at     REAL,
    episode        INTEGER NOT NULL,  -- events.cursor of the latest raise
    payload        TEXT NOT NULL,     -- that raise, as JSON
    acked_at       REAL,              -- a new raise empties acked_at and acked_by
    acked_by       TEXT,
    shelved_until  REAL,
    out_of_service INTEGER NOT NULL DEFAULT 0,
    journal        TEXT NOT NULL DEFAULT '',    -- journal, seq and time of the newest change
    seq            INTEGER NOT NULL DEFAULT 0,
    time           REAL NOT NULL DEFAULT 0,
    raise_seq      INTEGER NOT NULL DEFAULT -1, -- seq of the latest raise, if in that journal
    PRIMARY KEY (site, asset, code)
);
INSERT INTO "alarms" VALUES('south','2-4СП','FR4',1,'high',1790000000.0,NULL,3,'{"type":"alarm","site":"south","asset":"2-4СП","time":"2026-09-21T14:13:20.000Z","code":"FR4","active":true,"priority":"high","text":"Receiver too high","action":"Adjust it","evidence":{"receiver_v":1.5},"seq":3,"id":"0123456789abcdef-3"}',1790000060.0,'duty',NULL,0,'0123456789abcdef',3,1790000000.0,3);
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
, facts TEXT NOT NULL DEFAULT '{}');
INSERT INTO "audit" VALUES(1,1790000060.0,'duty','acknowledge','south','2-4СП','FR4',NULL,'','{}');
INSERT INTO "audit" VALUES(2,1790000060.0,'duty','open_window','south',NULL,NULL,1790000200.0,'','{"codes": []}');
CREATE TABLE blind_restores (time REAL NOT NULL);
CREATE TABLE capture_pieces (
    site   TEXT NOT NULL,
    digest TEXT NOT NULL,
    start  INTEGER NOT NULL,
    data   BLOB NOT NULL,
    PRIMARY KEY (site, digest, start)
);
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
CREATE TABLE database_progress (
    destination    TEXT PRIMARY KEY,  -- address, organisation and bucket
    written        INTEGER NOT NULL,  -- the server has acknowledged everything up to this cursor
    settled        INTEGER NOT NULL,  -- and has had time to put everything up to this one on disk
    server_started REAL               -- when the server that acknowledged it started, if it tells
);
CREATE TABLE disputes (
    site  TEXT NOT NULL,
    asset TEXT NOT NULL,
    code  TEXT NOT NULL,
    PRIMARY KEY (site, asset, code)
) WITHOUT ROWID;
CREATE TABLE events (
    cursor   INTEGER PRIMARY KEY AUTOINCREMENT,  -- order of arrival; readers keep their place by it
    site     TEXT NOT NULL,
    journal  TEXT NOT NULL,                      -- with seq, the event's identity
    seq      INTEGER NOT NULL,
    type     TEXT NOT NULL,
    asset    TEXT NOT NULL,
    name     TEXT NOT NULL,                      -- an alarm's code, a detail's name, or ''
    time     REAL NOT NULL,
    received REAL NOT NULL,
    payload  TEXT NOT NULL,                      -- the event as JSON
    UNIQUE (site, journal, seq)
);
INSERT INTO "events" VALUES(1,'south','0123456789abcdef',1,'detail','system:station','station',1790000000.0,1790000002.0,'{"type":"detail","site":"south","asset":"system:station","time":"2026-09-21T14:13:20.000Z","name":"station","data":{"name":null,"assets":{"2-4СП":"track_circuit","1/3":"track_circuit"}},"seq":1,"id":"0123456789abcdef-1"}');
INSERT INTO "events" VALUES(2,'south','0123456789abcdef',2,'reading','2-4СП','',1790000000.0,1790000002.0,'{"type":"reading","site":"south","asset":"2-4СП","time":"2026-09-21T14:13:20.000Z","values":{"receiver_v":1.5},"seq":2,"id":"0123456789abcdef-2"}');
INSERT INTO "events" VALUES(3,'south','0123456789abcdef',3,'alarm','2-4СП','FR4',1790000000.0,1790000002.0,'{"type":"alarm","site":"south","asset":"2-4СП","time":"2026-09-21T14:13:20.000Z","code":"FR4","active":true,"priority":"high","text":"Receiver too high","action":"Adjust it","evidence":{"receiver_v":1.5},"seq":3,"id":"0123456789abcdef-3"}');
CREATE TABLE feed_calls (
    feed       TEXT NOT NULL,
    site       TEXT NOT NULL,
    asset      TEXT NOT NULL,
    code       TEXT NOT NULL,
    raises     INTEGER NOT NULL,  -- how many have not been sent yet
    not_before REAL NOT NULL,     -- on the hub's clock
    late       INTEGER NOT NULL,  -- the latest raise reached the hub long after it happened
    announced  INTEGER NOT NULL,  -- the recipients last heard that the alarm is active
    PRIMARY KEY (feed, site, asset, code)
);
CREATE TABLE feed_progress (
    feed          TEXT PRIMARY KEY,
    cursor        INTEGER NOT NULL,  -- alarm events up to here have been taken into feed_calls
    failing_since REAL
);
CREATE TABLE journals (
    site    TEXT NOT NULL,
    journal TEXT NOT NULL,
    settled TEXT NOT NULL, valid_through INTEGER, clock_offset_s REAL,  -- JSON: [first, last] ranges of seq, stored or known to be gone
    PRIMARY KEY (site, journal)
) WITHOUT ROWID;
INSERT INTO "journals" VALUES('south','0123456789abcdef','[[1, 3]]',NULL,NULL);
CREATE TABLE latest (
    site     TEXT NOT NULL,
    asset    TEXT NOT NULL,
    type     TEXT NOT NULL,
    name     TEXT NOT NULL,
    time     REAL NOT NULL,
    received REAL NOT NULL,
    payload  TEXT NOT NULL,
    journal  TEXT NOT NULL DEFAULT '',  -- with seq, the event's place in its station's order
    seq      INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (site, asset, type, name)
);
INSERT INTO "latest" VALUES('south','system:station','detail','station',1790000000.0,1790000002.0,'{"type":"detail","site":"south","asset":"system:station","time":"2026-09-21T14:13:20.000Z","name":"station","data":{"name":null,"assets":{"2-4СП":"track_circuit","1/3":"track_circuit"}},"seq":1,"id":"0123456789abcdef-1"}','0123456789abcdef',1);
INSERT INTO "latest" VALUES('south','2-4СП','reading','',1790000000.0,1790000002.0,'{"type":"reading","site":"south","asset":"2-4СП","time":"2026-09-21T14:13:20.000Z","values":{"receiver_v":1.5},"seq":2,"id":"0123456789abcdef-2"}','0123456789abcdef',2);
CREATE TABLE logins (
    digest  TEXT PRIMARY KEY,
    name    TEXT NOT NULL,  -- users.name
    expires REAL NOT NULL
);
CREATE TABLE losses (
    site      TEXT PRIMARY KEY,
    count     INTEGER NOT NULL,
    first_seq INTEGER NOT NULL,
    last_seq  INTEGER NOT NULL
);
CREATE TABLE maintenance_windows (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    site    TEXT NOT NULL,
    asset   TEXT,  -- NULL is the whole station
    starts  REAL NOT NULL,
    ends    REAL NOT NULL,
    author  TEXT NOT NULL,
    comment TEXT NOT NULL
, codes TEXT NOT NULL DEFAULT '[]');
INSERT INTO "maintenance_windows" VALUES(1,'south',NULL,1790000100.0,1790000200.0,'duty','','[]');
CREATE TABLE morning_lists (feed TEXT PRIMARY KEY, day TEXT NOT NULL);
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
CREATE TABLE refused_lines (
    cursor  INTEGER PRIMARY KEY,  -- events.cursor
    refused REAL NOT NULL,
    reason  TEXT NOT NULL,
    line    TEXT NOT NULL
);
CREATE TABLE rollups (
    site  TEXT NOT NULL,
    asset TEXT NOT NULL,
    hour  INTEGER NOT NULL,  -- the hour's start
    stats TEXT NOT NULL,     -- JSON: value name to [min, max, sum, count]
    PRIMARY KEY (site, asset, hour)
);
INSERT INTO "rollups" VALUES('south','2-4СП',1789999200,'{"receiver_v":[1.5,1.5,1.5,1]}');
CREATE TABLE stations (
    site      TEXT PRIMARY KEY,
    online    INTEGER NOT NULL,  -- while 0, every value of the station is unknown
    last_seen REAL NOT NULL,     -- on the hub's clock; 0 for a station never heard
    journal   TEXT               -- the journal that its status last named
);
INSERT INTO "stations" VALUES('south',0,0.0,'0123456789abcdef');
CREATE TABLE tokens (
    name    TEXT PRIMARY KEY,
    role    TEXT NOT NULL,
    digest  TEXT NOT NULL UNIQUE,
    created REAL NOT NULL
);
CREATE TABLE users (
    name          TEXT PRIMARY KEY,
    role          TEXT NOT NULL,
    password_hash TEXT NOT NULL  -- Argon2id
);
INSERT INTO "users" VALUES('duty','operator','$argon2id$v=19$m=19456,t=2,p=1$vhLE7WMIKQj2RRy1mS2FUQ$QwVvg2igGH8H43HBLkF7GBsl/OBd+9vZ9NQfCxkoUU8');
CREATE INDEX events_by_asset ON events (site, asset, type, name, time);
CREATE INDEX alarm_events_by_time ON events (time, site) WHERE type = 'alarm';
CREATE INDEX active_alarms ON alarms (site, journal) WHERE active;
CREATE INDEX maintenance_by_site ON maintenance_windows (site, ends);
CREATE INDEX audit_by_alarm ON audit (site, asset, code);
CREATE INDEX alarm_raises ON events (time, site)
    WHERE type = 'alarm' AND json_extract(payload, '$.active')
      AND json_extract(payload, '$.grouped_under') IS NULL
      AND json_extract(payload, '$.test') IS NOT 1;
CREATE INDEX raises_by_alarm ON events (site, asset, name, time)
    WHERE type = 'alarm' AND json_extract(payload, '$.active')
      AND json_extract(payload, '$.grouped_under') IS NULL
      AND json_extract(payload, '$.test') IS NOT 1;
CREATE INDEX alarm_events_by_cursor ON events (cursor) WHERE type = 'alarm';
CREATE INDEX outcomes_by_code ON outcomes (code, cause, outcome);
CREATE INDEX awaited_captures ON captures (site, asked_at) WHERE state = 'waiting';
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('events',3);
INSERT INTO "sqlite_sequence" VALUES('audit',2);
INSERT INTO "sqlite_sequence" VALUES('maintenance_windows',1);
COMMIT;
PRAGMA user_version = 3;
