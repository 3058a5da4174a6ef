import json
import resource
import shutil
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from drivers.errors import InputError
from monitor.station.delivery import journal as journal_module
from tests.support.delivery import T0, alarm, journal_at, listing, query, reading, throw
from tests.support.processes import eventually


def sendable(journal):
    records, _ = journal.use(journal.id, lambda file: file.read(1, file.head, 10**6, 10**9))
    return [json.loads(record.message) for record in records]


def confirm(journal, seq):
    journal.use(journal.id, lambda file: setattr(file, "confirmed", seq))


def troubles(journal):
    return {code for code, evidence in journal.conditions().items() if evidence is not None}


@pytest.fixture
def brisk_upkeep(monkeypatch):
    monkeypatch.setattr(journal_module, "UPKEEP_S", 0.05)


@contextmanager
def no_file_can_grow():
    """Writes fail as they do on a full disk. Nothing may be logged to a file meanwhile."""
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))


def test_readings_gather_but_an_alarm_is_written_at_once(tmp_path):
    with journal_at(tmp_path, flush_s=30) as journal:
        journal.append([reading(1.0)])
        journal.append([reading(2.0)])
        assert len(sendable(journal)) == 1
        journal.append([alarm()])
        assert [event["seq"] for event in sendable(journal)] == [1, 2, 3]
        assert query(tmp_path / "journal.sqlite", "SELECT count(*) FROM events") == [(3,)]


def test_gathered_readings_are_written_with_no_further_event(tmp_path):
    with journal_at(tmp_path, flush_s=0.2) as journal:
        journal.append([reading(1.0)])
        journal.append([reading(2.0)])
        eventually(lambda: len(sendable(journal)) == 2)


def test_a_killed_process_keeps_its_alarms_and_reuses_no_number(tmp_path):
    script = f"""
import os, pathlib
from tests.support.delivery import alarm, journal_at, reading
journal = journal_at(pathlib.Path({str(tmp_path)!r}), flush_s=30).thing
journal.append([alarm(), alarm(code="FR5"), alarm(False, code="FR5")])
journal.append([reading()])
os.kill(os.getpid(), 9)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[3])
    assert done.returncode == -9
    with journal_at(tmp_path) as journal:
        assert journal.active_alarms() == [alarm()]
        journal.append([throw()])
        events = sendable(journal)
    assert [(e["seq"], e["type"]) for e in events][2:] == [(3, "alarm"), (4, "throw")]
    assert len({event["id"] for event in events}) == 4


def test_numbers_go_on_after_every_event_has_expired(tmp_path, brisk_upkeep):
    with journal_at(tmp_path, keep_days=0) as journal:
        journal.append([reading(), throw(), throw()])
        confirm(journal, 2)
        eventually(lambda: [event["seq"] for event in sendable(journal)] == [3])
        confirm(journal, 3)
        eventually(lambda: not sendable(journal))
    with journal_at(tmp_path) as journal:
        journal.append([throw()])
        assert [event["seq"] for event in sendable(journal)] == [4]


def test_a_second_station_on_the_folder_is_refused(tmp_path):
    with journal_at(tmp_path), pytest.raises(InputError, match="another station is already"):
        journal_at(tmp_path)


def test_a_full_journal_sheds_readings_then_throws_and_alarms_last(tmp_path):
    with journal_at(tmp_path, max_mb=0.4) as journal:
        journal.append([listing("1P"), alarm(code="FR1")])
        gone_first = []
        for step in range(2500):
            events = [alarm(step % 2 == 0, time=T0 + step)]
            journal.append(events + ([reading(), reading(), throw()] if step < 150 else []))
            if step >= 150 and step % 25 == 0:
                held = Counter(event["type"] for event in sendable(journal))
                lacking = {"reading": 300, "throw": 150, "alarm": step + 2}
                for kind, count in lacking.items():
                    if held[kind] < count and kind not in gone_first:
                        assert not any(held[earlier] for earlier in gone_first)
                        gone_first.append(kind)
                if "alarm" in gone_first:
                    break
        assert gone_first == ["reading", "throw", "alarm"]
        assert [event["seq"] for event in sendable(journal)[:2]] == [1, 2]
        assert troubles(journal) == {"SYS_JOURNAL_SHEDDING"}
        assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 0.5e6
    with journal_at(tmp_path, max_mb=0.4) as journal:
        assert troubles(journal) == {"SYS_JOURNAL_SHEDDING"}
        confirm(journal, sendable(journal)[-1]["seq"])
        assert not troubles(journal)


def test_confirmed_events_make_room_without_an_alarm(tmp_path):
    with journal_at(tmp_path, max_mb=0.2) as journal:
        for step in range(1, 41):
            journal.append([throw()] * 20)
            assert not troubles(journal)
            confirm(journal, 20 * step)
        assert len(sendable(journal)) < 400


def test_a_nearly_full_disk_stops_the_journal_from_growing(tmp_path):
    free_mb = shutil.disk_usage(tmp_path).free / 1e6
    with journal_at(tmp_path, min_free_mb=2 * free_mb) as journal:
        assert troubles(journal) == {"SYS_DISK_FULL"}
        for _ in range(30):
            journal.append([throw()] * 200)
        assert "SYS_JOURNAL_SHEDDING" in troubles(journal)
    assert (tmp_path / "journal.sqlite").stat().st_size < 1.3e6


def test_events_still_flow_while_the_disk_refuses_them(tmp_path, brisk_upkeep):
    with journal_at(tmp_path) as journal:
        journal.append([alarm(code="FR1"), alarm(code="FR2")])
        ids = {event["id"] for event in sendable(journal)}
        with no_file_can_grow():
            journal.append([alarm(False, code="FR1"), throw()])
            held, seen = sendable(journal), troubles(journal)
        assert seen == {"SYS_JOURNAL_UNWRITABLE"}
        assert [(e["type"], e.get("code")) for e in held] == [
            ("alarm", "FR1"),
            ("throw", None),
            ("alarm", "FR2"),
        ]
        assert not ids & {event["id"] for event in held}
        eventually(lambda: journal._file.path, "the return to the disk")
    with journal_at(tmp_path) as journal:
        assert journal.active_alarms() == [alarm(code="FR2")]
        assert "throw" in [event["type"] for event in sendable(journal)]


def test_a_station_starts_on_a_full_disk(tmp_path):
    with no_file_can_grow(), journal_at(tmp_path) as journal:
        journal.append([alarm()])
        held, seen = sendable(journal), troubles(journal)
    assert len(held) == 1
    assert seen == {"SYS_JOURNAL_UNWRITABLE"}


def _drop_table(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("DROP TABLE journal")


def _overwrite(path, at, data):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(data)


DAMAGE = {
    "not a database": lambda path: path.write_bytes(b"garbage" * 1000),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:30_000]),
    "a page overwritten": lambda path: _overwrite(path, 20 * 4096, b"\xff" * 4096),
    "a table lost": _drop_table,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_journal_is_set_aside_whole_and_monitoring_goes_on(tmp_path, damage):
    with journal_at(tmp_path) as journal:
        journal.append([throw(T0 + n) for n in range(300)])
        old_id = journal.id
    DAMAGE[damage](tmp_path / "journal.sqlite")
    damaged = (tmp_path / "journal.sqlite").read_bytes()
    with journal_at(tmp_path) as journal:
        assert troubles(journal) == {"SYS_JOURNAL_DAMAGED"}
        aside = tmp_path / journal.conditions()["SYS_JOURNAL_DAMAGED"]["file"]
        assert aside.read_bytes() == damaged
        assert journal.id != old_id
        journal.append([alarm()])
    aside.unlink()
    with journal_at(tmp_path) as journal:
        assert journal.active_alarms() == [alarm()]
        assert not troubles(journal)


def test_a_changed_byte_is_never_sent_and_the_rest_is_salvaged(tmp_path):
    path = tmp_path / "journal.sqlite"
    with journal_at(tmp_path) as journal:
        journal.append([alarm(), *(reading(1000.0 + n) for n in range(200))])
    path.write_bytes(path.read_bytes().replace(b"1100.0", b"7100.0"))
    with journal_at(tmp_path) as journal:
        with pytest.raises(journal_module.JournalReplacedError):
            sendable(journal)
        values = [event["values"]["receiver_v"] for event in sendable(journal)[1:]]
        assert 190 < len(values) < 200
        assert max(values) == 1199
        assert journal.active_alarms() == [alarm()]
        assert troubles(journal) == {"SYS_JOURNAL_DAMAGED"}


def test_a_renamed_site_does_not_send_the_old_sites_events(tmp_path):
    with journal_at(tmp_path) as journal:
        journal.append([alarm()])
    with journal_at(tmp_path, site="north") as journal:
        assert (journal.active_alarms(), sendable(journal), troubles(journal)) == ([], [], set())
    assert len(list(tmp_path.glob("journal.sqlite.other-site-*"))) == 1


def test_an_event_too_large_for_any_broker_does_not_block_the_rest(tmp_path):
    with journal_at(tmp_path) as journal:
        journal.append([throw().model_copy(update={"curve": [1.25] * 300_000}), alarm()])
        assert [event["type"] for event in sendable(journal)] == ["alarm"]
