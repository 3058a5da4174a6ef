"""Journals and stores of every format version open whole, and go on where they stopped."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from monitor.hub.accounts import Accounts
from monitor.hub.schema import open_store
from tests.formats.sample import EVENTS, JOURNAL_ID, KEY, PASSWORD
from tests.support.delivery import T0, alarm, hub, journal_at, query, uplink
from tests.support.processes import eventually, wayside

HERE = Path(__file__).parent
JOURNALS, STORES = sorted(HERE.glob("journal-*.sql")), sorted(HERE.glob("hub-*.sql"))
MESSAGES = [e.payload() | {"seq": n, "id": f"{JOURNAL_ID}-{n}"} for n, e in enumerate(EVENTS, 1)]


def rebuild(sample, folder):
    folder.mkdir(exist_ok=True)
    path = folder / f"{sample.stem.partition('-')[0]}.sqlite"
    with closing(sqlite3.connect(path)) as db:
        db.executescript(sample.read_text(encoding="utf-8"))
    return path


def layout(path):
    parts = "SELECT s.name, c.* FROM sqlite_schema s, pragma_{}(s.name) c ORDER BY 1, 2"
    return [query(path, parts.format(pragma)) for pragma in ("table_xinfo", "index_xinfo")]


@pytest.mark.parametrize("sample", JOURNALS + STORES, ids=lambda path: path.name)
def test_an_opened_file_has_the_layout_of_a_new_one(tmp_path, sample):
    """If this fails, a schema was changed with no migration. See tests/formats/sample.py."""
    old = rebuild(sample, tmp_path / "old")
    for folder in (old.parent, tmp_path / "new"):
        with journal_at(folder), closing(open_store(folder)):
            pass
    assert layout(old) == layout(tmp_path / "new" / old.name)


@pytest.mark.parametrize("sample", JOURNALS, ids=lambda path: path.name)
def test_a_journal_keeps_its_events_alarms_and_progress(tmp_path, sample):
    rebuild(sample, tmp_path)
    with journal_at(tmp_path, keep_days=1e6) as journal:
        assert journal.active_alarms() == [alarm(asset="2-4СП")]
        records, _ = journal.use(journal.id, lambda file: file.read(1, 9, 9, 10**6))
        assert [json.loads(record.message) for record in records] == MESSAGES
        assert journal.use(journal.id, lambda f: (f.confirmed, f.sent.runs)) == (3, [(1, 4)])


@pytest.mark.parametrize("sample", STORES, ids=lambda path: path.name)
def test_a_store_keeps_its_history_and_users_and_takes_the_rest(tmp_path, mosquitto, sample):
    store = rebuild(sample, tmp_path / "hub")
    rebuild(JOURNALS[0], tmp_path)
    held = "SELECT payload FROM events WHERE site = 'south' AND seq ORDER BY seq"
    for_ever = dict.fromkeys(
        ("readings_days", "throws_days", "rollups_days", "alarms_days"), 36_500
    )
    with (
        hub(store.parent, mosquitto.port, retention=for_ever),
        journal_at(tmp_path, keep_days=1e6) as journal,
        uplink(journal, mosquitto.port),
    ):
        eventually(lambda: len(query(store, held)) == len(EVENTS))
    assert [json.loads(payload) for (payload,) in query(store, held)] == MESSAGES
    assert query(store, "SELECT site, asset, code, acked_by FROM alarms WHERE active") == [
        (*KEY, "duty")
    ]
    assert query(store, "SELECT stats FROM rollups") == [('{"receiver_v":[1.5,1.5,1.5,1]}',)]
    assert query(store, "SELECT starts, ends FROM maintenance_windows") == [(T0 + 100, T0 + 200)]
    with closing(open_store(store.parent)) as db:
        assert Accounts(db).log_in("duty", PASSWORD, T0, 60)


@pytest.mark.parametrize(
    ("command", "sample", "tables"),
    [("run", JOURNALS[-1], 'site = { id = "south", state_dir = "." }'),
     ("hub", STORES[-1], 'hub.state_dir = "."')],
    ids=["journal", "store"],
)  # fmt: skip
def test_a_newer_version_is_refused_and_left_alone(tmp_path, command, sample, tables):
    path = rebuild(sample, tmp_path)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    (tmp_path / "file.toml").write_text(f"{tables}\nweb.port = 0\nbroker.port = 0")
    complaint = wayside(command, tmp_path / "file.toml", status=2).stderr
    assert f"{path.name}: format version 99 was written by a newer release" in complaint
    assert path.read_bytes() == before
