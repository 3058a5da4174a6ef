-- What stations sent, and the present state derived from it. Times are Unix seconds.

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
CREATE INDEX events_by_asset ON events (site, asset, type, name, time);
CREATE INDEX alarm_events_by_time ON events (time, site) WHERE type = 'alarm';

CREATE TABLE stations (
    site      TEXT PRIMARY KEY,
    online    INTEGER NOT NULL,  -- while 0, every value of the station is unknown
    last_seen REAL NOT NULL,     -- on the hub's clock; 0 for a station never heard
    journal   TEXT               -- the journal that its status last named
);

-- What the hub has of each station journal. It outlives the events themselves.
CREATE TABLE journals (
    site    TEXT NOT NULL,
    journal TEXT NOT NULL,
    settled TEXT NOT NULL,  -- JSON: [first, last] ranges of seq, stored or known to be gone
    PRIMARY KEY (site, journal)
) WITHOUT ROWID;

-- The newest reading, throw and detail of each name, for each asset.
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

-- Readings by the hour, for long charts and reports. They outlive the readings themselves.
CREATE TABLE rollups (
    site  TEXT NOT NULL,
    asset TEXT NOT NULL,
    hour  INTEGER NOT NULL,  -- the hour's start
    stats TEXT NOT NULL,     -- JSON: value name to [min, max, sum, count]
    PRIMARY KEY (site, asset, hour)
);

-- The present state of every alarm that was ever raised.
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
CREATE INDEX active_alarms ON alarms (site, journal) WHERE active;
