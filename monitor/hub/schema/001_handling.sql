-- What operators did. Times are Unix seconds.

CREATE TABLE maintenance_windows (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    site    TEXT NOT NULL,
    asset   TEXT,  -- NULL is the whole station
    starts  REAL NOT NULL,
    ends    REAL NOT NULL,
    author  TEXT NOT NULL,
    comment TEXT NOT NULL
);
