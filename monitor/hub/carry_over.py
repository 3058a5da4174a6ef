"""Takes into a restored store what must not go back in time with it."""

import logging
import sqlite3
import time
from contextlib import closing
from pathlib import Path

from drivers.errors import InputError
from monitor.hub.accounts import Accounts
from monitor.hub.schema import STORE_NAME, open_store

log = logging.getLogger(__name__)

_ACCOUNTS = ("users", "tokens", "logins")
_EVENT = "site, journal, seq, type, asset, name, time, received, payload"
_AUDIT = "time, author, action, site, asset, code, until, comment, facts"
_WINDOW = "site, asset, starts, ends, author, comment, codes"

# The present store was already in use when the backup was made, and was not begun anew since.
_CONTINUES = (
    "SELECT 1 WHERE (SELECT received FROM present.events ORDER BY cursor LIMIT 1) "
    "<= ifnull((SELECT received FROM main.events ORDER BY cursor DESC LIMIT 1), 1e18)"
)

# Cursors differ between the two stores, so events are matched by their identity.
_HANDLING = f"""
INSERT OR IGNORE INTO events ({_EVENT})
    SELECT {_EVENT} FROM present.events WHERE type = 'alarm' ORDER BY cursor;
CREATE TEMP TABLE moved (was INTEGER PRIMARY KEY, now INTEGER);
INSERT INTO moved SELECT p.cursor, e.cursor FROM present.events p
    JOIN main.events e USING (site, journal, seq) WHERE p.type = 'alarm';

CREATE TEMP TABLE newer AS SELECT * FROM present.alarms;
UPDATE newer SET episode = ifnull((SELECT now FROM moved WHERE was = episode), 0);
UPDATE newer SET (acked_at, acked_by) = (a.acked_at, a.acked_by) FROM main.alarms a
    WHERE (a.site, a.asset, a.code) = (newer.site, newer.asset, newer.code)
      AND a.episode = newer.episode AND newer.acked_at IS NULL;
-- A store that was begun anew knows nothing of earlier shelving, and must not undo it.
UPDATE newer SET (shelved_until, out_of_service) = (a.shelved_until, a.out_of_service)
    FROM main.alarms a WHERE (a.site, a.asset, a.code) = (newer.site, newer.asset, newer.code)
    AND NOT EXISTS (SELECT 1 FROM present.audit u
        WHERE (u.site, u.asset, u.code) = (a.site, a.asset, a.code)
          AND action IN ('shelve', 'unshelve', 'remove_from_service', 'return_to_service'));
INSERT OR REPLACE INTO main.alarms SELECT * FROM newer;

DELETE FROM main.feed_calls WHERE feed IN (SELECT feed FROM present.feed_progress);
INSERT OR REPLACE INTO main.feed_calls SELECT * FROM present.feed_calls;
INSERT OR REPLACE INTO main.feed_progress
    SELECT feed, ifnull((SELECT min(now) - 1 FROM moved WHERE was > p.cursor),
                        (SELECT ifnull(max(cursor), 0) FROM main.events)), failing_since
    FROM present.feed_progress p;

INSERT INTO main.audit ({_AUDIT})
    SELECT {_AUDIT} FROM present.audit EXCEPT SELECT {_AUDIT} FROM main.audit ORDER BY time;
DELETE FROM main.maintenance_windows WHERE (id, site, author, comment) IN
    (SELECT id, site, author, comment FROM present.maintenance_windows);
INSERT INTO main.maintenance_windows (id, {_WINDOW})
    SELECT iif(id IN (SELECT id FROM main.maintenance_windows), NULL, id), {_WINDOW}
    FROM present.maintenance_windows ORDER BY 1 NULLS LAST;

INSERT OR REPLACE INTO main.outcomes SELECT * FROM present.outcomes;
INSERT OR REPLACE INTO main.morning_lists SELECT * FROM present.morning_lists;
INSERT OR REPLACE INTO main.captures SELECT * FROM present.captures WHERE state = 'held';
INSERT OR IGNORE INTO main.captures SELECT * FROM present.captures;
-- The same bytes may have come in pieces of other sizes.
CREATE TEMP TABLE held AS SELECT DISTINCT site, digest FROM present.captures WHERE state = 'held';
DELETE FROM main.capture_pieces WHERE (site, digest) IN held;
INSERT INTO main.capture_pieces SELECT * FROM present.capture_pieces WHERE (site, digest) IN held;
"""


def carry_over(present_dir: Path, restored_dir: Path) -> list[str]:
    """Amend the restored store from the present one. Returns what to tell the user."""
    with closing(open_store(restored_dir)) as db:
        attached = _attach(db, present_dir)
        kept_accounts = attached and _attempt(db, _accounts_script(db))
        continues = attached and _holds(db, _CONTINUES)
        kept_handling = attached and _attempt(db, _handling_script(db))
        if not (kept_handling and continues):
            with db:
                db.execute("INSERT INTO blind_restores VALUES (?)", (time.time(),))
        notes = ["The present users and tokens are kept"] if kept_accounts else _brought_back(db)
        if kept_handling:
            notes.append("Later alarms, their handling, and what the feeds have sent are kept")
        return notes


def _attach(db: sqlite3.Connection, present_dir: Path) -> bool:
    if not (present_dir / STORE_NAME).exists():
        return False
    try:
        open_store(present_dir).close()
        db.execute("ATTACH ? AS present", (str(present_dir / STORE_NAME),))
    except (sqlite3.Error, InputError) as error:
        log.warning("nothing can be kept from the present store: %s", error)
        return False
    return True


def _accounts_script(db: sqlite3.Connection) -> str:
    if not _holds(db, "SELECT 1 FROM present.users UNION ALL SELECT 1 FROM present.tokens"):
        return ""
    copy = "DELETE FROM main.{0}; INSERT INTO main.{0} SELECT * FROM present.{0};"
    return "".join(map(copy.format, _ACCOUNTS))


def _handling_script(db: sqlite3.Connection) -> str:
    newest = "ifnull((SELECT received FROM {}.events ORDER BY cursor DESC LIMIT 1), 0)"
    present, backup = newest.format("present"), newest.format("main")
    return _HANDLING if _holds(db, f"SELECT 1 WHERE {present} >= max({backup}, 1)") else ""


def _holds(db: sqlite3.Connection, query: str) -> bool:
    try:
        return db.execute(query).fetchone() is not None
    except sqlite3.Error:
        return False


def _attempt(db: sqlite3.Connection, script: str) -> bool:
    """All or nothing: the present store may be damaged, which is a reason to restore."""
    try:
        db.executescript(f"BEGIN; {script} COMMIT;")
    except sqlite3.Error as error:
        db.rollback()
        log.warning("a part of the present store cannot be kept: %s", error)
        return False
    return bool(script)


def _brought_back(db: sqlite3.Connection) -> list[str]:
    accounts = Accounts(db)
    listed = [f"  user {user.name} ({user.role})" for user in accounts.users()]
    listed += [f"  token {token.name} ({token.role})" for token in accounts.tokens()]
    heading = "These accounts come back from the backup. Remove any that were revoked since:"
    return [heading, *listed] if listed else []
