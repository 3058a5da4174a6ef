import json
import sqlite3
import threading
import zipfile
from contextlib import closing

import pytest

from drivers.errors import InputError
from monitor.cli.restoring import restore
from monitor.hub.schema import open_store
from monitor.station.learned import LearnedStore
from monitor.storage.backup import create_backup, verify_backup
from monitor.storage.locking import exclusive_use
from tests.support.delivery import hub, journal_at, query, uplink
from tests.support.hub_bench import alarm, reading
from tests.support.processes import eventually, wayside
from tests.support.stores import store_events


@pytest.fixture
def backup(bench, tmp_path):
    """Of a hub that holds one reading."""
    bench.store(reading())
    create_backup(bench.state_dir, None, tmp_path / "backup.zip")
    return tmp_path / "backup.zip"


def restore_to(state_dir, backup):
    return restore(backup, verify_backup(backup), state_dir)


def assets_in(state_dir):
    return [row[0] for row in query(state_dir / "hub.sqlite", "SELECT asset FROM events")]


def rewrite(backup, change):
    with zipfile.ZipFile(backup) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["manifest.json"])
    change(members, manifest)
    with zipfile.ZipFile(backup, "w") as archive:
        for name, data in (members | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, data)


def test_the_commands_bring_a_station_back_and_keep_what_was_there(tmp_path, backup):
    site, state = tmp_path / "site.toml", tmp_path / "station"
    site.write_text('[site]\nid = "south"\nstate_dir = "station"\n')
    learned = LearnedStore(state / "learned")
    learned.save("1/3", {"throws": 20})
    (tmp_path / "usb").mkdir()
    with journal_at(state) as journal:
        journal.append([alarm()])
        made = tmp_path / wayside("backup", site, tmp_path / "usb").stdout.strip()
        journal.append([alarm(asset="later")])
    learned.save("1/3", {"throws": 99})
    assert list((tmp_path / "usb").iterdir()) == [made]
    assert made.stat().st_mode & 0o077 == 0

    assert "is of a hub, but" in wayside("restore", site, backup, status=2).stderr
    wayside("restore", site, made)
    assert learned.load(["1/3"]) == {"1/3": {"throws": 20}}
    with journal_at(state) as journal:
        assert [active.asset for active in journal.active_alarms()] == ["1P"]
    (kept,) = state.glob("before-restore-*")
    assert LearnedStore(kept / "learned").load(["1/3"]) == {"1/3": {"throws": 99}}
    assert query(kept / "journal.sqlite", "SELECT count(*) FROM events") == [(2,)]


def test_a_backup_of_a_busy_store_is_of_one_moment(bench, tmp_path):
    done = threading.Event()

    def write():
        with closing(open_store(bench.state_dir)) as db:
            while not done.is_set():
                store_events(db, [reading()] * 7)

    writer = threading.Thread(target=write)
    writer.start()
    try:
        eventually(lambda: bench.count("events") > 300)
        create_backup(bench.state_dir, None, tmp_path / "busy.zip")
    finally:
        done.set()
        writer.join()
    assert restore_to(tmp_path / "new", tmp_path / "busy.zip") is None
    summed = "SELECT sum(json_extract(stats, '$.receiver_v[3]')) FROM rollups"
    assert query(tmp_path / "new/hub.sqlite", summed) == [(len(assets_in(tmp_path / "new")),)]


def test_a_hub_takes_the_new_events_of_a_restored_station_and_no_old_one_twice(tmp_path, mosquitto):
    station, centre = tmp_path / "station", tmp_path / "centre"

    def send(journal, *assets):
        journal.append(reading(asset=asset) for asset in assets)
        journal.flush()
        with uplink(journal, mosquitto.port):
            eventually(lambda: journal.use(journal.id, lambda file: file.confirmed == file.head))
        journal.use(journal.id, lambda file: file.save())

    with hub(centre, mosquitto.port):
        with journal_at(station) as journal:
            send(journal, "a", "b")
            create_backup(station, "south", tmp_path / "station.zip")
            send(journal, "c")
        restore_to(station, tmp_path / "station.zip")
        with journal_at(station) as journal:
            send(journal, "d", "e")
    assert assets_in(centre) == list("abcde")


@pytest.mark.parametrize("role", ["station", "hub"])
def test_nothing_is_restored_under_a_running_service(bench, backup, role):
    bench.store(reading(asset="newer"))
    with exclusive_use(bench.state_dir, role), pytest.raises(InputError, match="running"):
        restore_to(bench.state_dir, backup)
    assert len(assets_in(bench.state_dir)) == 2


def test_a_backup_replaces_no_file_and_is_never_empty(bench, backup, tmp_path):
    with pytest.raises(InputError, match="already exists"):
        create_backup(bench.state_dir, None, backup)
    with pytest.raises(InputError, match="nothing to back up"):
        create_backup(tmp_path / "mistyped", None, tmp_path / "other.zip")
    with pytest.raises(InputError, match="cannot write there"):
        create_backup(bench.state_dir, None, tmp_path / "unplugged/other.zip")


def test_a_damaged_database_gives_no_backup(tmp_path):
    (tmp_path / "hub.sqlite").write_bytes(b"not a database" * 400)
    with pytest.raises(sqlite3.DatabaseError, match=r"hub\.sqlite: cannot be copied"):
        create_backup(tmp_path, None, tmp_path / "out.zip")
    assert [path.name for path in tmp_path.iterdir()] == ["hub.sqlite"]


def test_damage_anywhere_in_a_backup_is_found_or_harmless(backup):
    whole, sound = backup.read_bytes(), verify_backup(backup)
    refused = 0
    for at in range(0, len(whole), 23):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :]):
            backup.write_bytes(damaged)
            try:
                assert verify_backup(backup) == sound
            except InputError:
                refused += 1
    assert refused > 1.8 * len(whole) / 23


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda members, _: members.update({"hub.sqlite": b"other"}), "hub.sqlite is damaged"),
        (lambda members, _: members.pop("hub.sqlite"), "damaged, or not made by"),
        (lambda _, manifest: manifest.update(format=2, files=None), "a newer release"),
        (lambda _, manifest: manifest["files"].update({"../x.sqlite": ""}), "not made by"),
    ],
)
def test_an_altered_or_newer_backup_is_refused(backup, change, complaint):
    rewrite(backup, change)
    with pytest.raises(InputError, match=complaint):
        verify_backup(backup)


def test_a_store_of_a_newer_release_is_refused_before_anything_is_moved(bench, backup, tmp_path):
    restore_to(tmp_path / "older", backup)
    bench.db.execute("PRAGMA user_version = 99")
    create_backup(bench.state_dir, None, tmp_path / "newer.zip")
    with pytest.raises(InputError, match="a newer release"):
        restore_to(tmp_path / "older", tmp_path / "newer.zip")
    assert assets_in(tmp_path / "older") == ["1P"]
