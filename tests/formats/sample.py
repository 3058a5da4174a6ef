"""Writes a small journal and store of the present format as SQL: `python -m tests.formats.sample`.

Run it when a format gets a new version. The file of a released version is never written again.
"""

import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from monitor.hub.accounts import Accounts
from monitor.hub.handling import Desk
from monitor.hub.payloads import delivery_of
from monitor.hub.schema import open_store
from monitor.hub.store import writing
from monitor.station.delivery import segments
from monitor.station.delivery.journal_file import Entry, JournalFile
from tests.support.delivery import T0, alarm, listing, reading, throw

JOURNAL_ID = "0123456789abcdef"
PASSWORD = "a sample password"
KEY = ("south", "2-4СП", "FR4")
EVENTS = [
    listing("2-4СП", "1/3"),
    reading(1.5, "2-4СП"),
    alarm(asset="2-4СП"),
    throw().model_copy(update={"curve": [5.0, 2.0]}),
    reading(None, "2-4СП", T0 + 1),
]
"""The hub has confirmed the first three."""


def _journal(folder):
    with (
        patch("secrets.token_hex", return_value=JOURNAL_ID),
        patch.object(segments, "_boot", lambda: "a boot"),
        closing(JournalFile(folder / "journal.sqlite", "south", 10**8)) as file,
    ):
        file.confirmed = 3
        file.sent.add(1, 4)
        file.write(list(map(Entry.of, EVENTS)))


def _store(folder):
    with closing(open_store(folder)) as db:
        with writing(db, T0 + 2) as transaction:
            transaction.name_journal("south", JOURNAL_ID, 1)
            for seq, event in enumerate(EVENTS[:3], 1):
                transaction.add(delivery_of(event, seq, f"{JOURNAL_ID}-{seq}"))
        Accounts(db).add_user("duty", "operator", PASSWORD)
        desk = Desk(db, "duty", T0 + 60)
        desk.acknowledge([(KEY, 3)])
        desk.open_window("south", None, T0 + 100, T0 + 200)


def _dump(path):
    with closing(sqlite3.connect(path)) as db:
        [(version,)] = db.execute("PRAGMA user_version")
        text = "\n".join([*db.iterdump(), f"PRAGMA user_version = {version};\n"])
    Path(__file__).with_name(f"{path.stem}-{version}.sql").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        _journal(Path(name))
        _store(Path(name))
        for database in Path(name).glob("*.sqlite"):
            _dump(database)
