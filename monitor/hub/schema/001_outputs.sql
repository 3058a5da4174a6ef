-- How far events have got on their way out of the hub. Times are Unix seconds.

-- One row: the time-series writer's place in `events`.
CREATE TABLE database_progress (
    destination    TEXT PRIMARY KEY,  -- address, organisation and bucket
    written        INTEGER NOT NULL,  -- the server has acknowledged everything up to this cursor
    settled        INTEGER NOT NULL,  -- and has had time to put everything up to this one on disk
    server_started REAL               -- when the server that acknowledged it started, if it tells
);

-- Lines that the time-series server refused for good.
CREATE TABLE refused_lines (
    cursor  INTEGER PRIMARY KEY,  -- events.cursor
    refused REAL NOT NULL,
    reason  TEXT NOT NULL,
    line    TEXT NOT NULL
);

CREATE TABLE feed_progress (
    feed          TEXT PRIMARY KEY,
    cursor        INTEGER NOT NULL,  -- alarm events up to here have been taken into feed_calls
    failing_since REAL
);

-- What each feed has still to say of an alarm. One row an alarm keeps the queue bounded.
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

-- Feeds find the few alarms among many readings by this.
CREATE INDEX alarm_events_by_cursor ON events (cursor) WHERE type = 'alarm';
