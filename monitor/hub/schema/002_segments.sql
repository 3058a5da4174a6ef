-- A station's journal is a chain of segments, and `journals` has a row for each.

-- Its events beyond this seq are of a history that the station no longer has. NULL: none are.
ALTER TABLE journals ADD COLUMN valid_through INTEGER;
-- What to add to its times to get the hub's. NULL: never measured.
ALTER TABLE journals ADD COLUMN clock_offset_s REAL;
UPDATE journals SET valid_through = 0
    WHERE journal != (SELECT journal FROM stations WHERE stations.site = journals.site);

-- Alarms on which the station's statement and `alarms` disagree. Their assets show as unknown.
CREATE TABLE disputes (
    site  TEXT NOT NULL,
    asset TEXT NOT NULL,
    code  TEXT NOT NULL,
    PRIMARY KEY (site, asset, code)
) WITHOUT ROWID;

-- Events that a station no longer has, gathered until its replay is over and an alarm names them.
CREATE TABLE losses (
    site      TEXT PRIMARY KEY,
    count     INTEGER NOT NULL,
    first_seq INTEGER NOT NULL,
    last_seq  INTEGER NOT NULL
);

-- When a backup was restored with no later store to say what the feeds had sent since.
CREATE TABLE blind_restores (time REAL NOT NULL);
