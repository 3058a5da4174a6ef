"""A capture's way from a station's folder into the hub's store, and its life there."""

import asyncio
import io
import json
import random
import shutil
import time
from contextlib import closing
from datetime import datetime
from pathlib import Path
from threading import Event
from zipfile import ZipFile

import pytest

from monitor.config.site import parse_site
from monitor.events import rfc3339
from monitor.hub.captures.fetching import CaptureFetcher
from monitor.hub.captures.held import capture_archive, capture_status, capture_traces, write_cases
from monitor.hub.carry_over import carry_over
from monitor.hub.handling import find_raise
from monitor.hub.retention import Retention
from monitor.hub.schema import open_store
from monitor.station.black_box.capture import write_episodes
from monitor.station.black_box.sending import CaptureSender
from monitor.transport.captures import CapturePiece, EpisodeTraces, Trace
from tests.support.captures import raised_in
from tests.support.delivery import hub, journal_at, uplink
from tests.support.fleet import detail
from tests.support.hub_bench import alarm
from tests.support.processes import eventually

# Of format 1, which has neither a memory nor episodes.
CAPTURES = Path(__file__).parents[1] / "formats" / "0d6d587" / "black-box.zip"
NAME = "20261224T092729.898Z_1-3_PT_OBSTRUCTION"
RAISED_AT = datetime.fromisoformat("2026-12-24T09:27:29.898Z").timestamp()
KEY = ("south", "1/3", "PT_OBSTRUCTION")


@pytest.fixture
def station(tmp_path):
    shutil.unpack_archive(CAPTURES, tmp_path / "station" / "black-box")
    return tmp_path / "station"


def ask(bench, after_s=0):
    bench.store(
        *(alarm(KEY[2], on, asset=KEY[1], time=RAISED_AT + after_s) for on in (True, False))
    )
    bench.desk().fetch_capture(KEY, None)
    return find_raise(bench.db, KEY, None)


def transfer(
    bench,
    station,
    most_pieces=1000,
    hub_mb=50,
    spoil=lambda piece: [piece],
    parties=None,
    **black_box,
):
    """By default with a station and a hub that have both just started. Returns the pieces."""
    site = parse_site(
        {"site": {"id": "south", "state_dir": "."}, "black_box": black_box}, station / "x"
    )
    (sender, fetcher), sent = parties or (CaptureSender(site), CaptureFetcher(hub_mb)), []

    async def converse():
        while len(sent) < most_pieces and (request := fetcher.wanted(bench.db, "south")):
            sender.ask(request)
            ready = asyncio.Event()
            if not (piece := sender.piece(3000, ready.set)):
                await asyncio.wait_for(ready.wait(), 60)
                piece = sender.piece(3000, ready.set)
            message = piece.model_dump_json()
            assert len(message) <= 3000
            sent.append(piece)
            for arriving in spoil(CapturePiece.model_validate_json(message)):
                with bench.db:
                    fetcher.take(bench.db, "south", arriving)

    asyncio.run(converse())
    return sent


def test_a_transfer_goes_on_after_a_restart_and_sends_no_byte_twice(bench, station):
    raised = ask(bench)
    sent = transfer(bench, station, most_pieces=4, spoil=lambda piece: [piece, piece])
    halfway = capture_status(bench.db, raised)
    assert halfway.state == "waiting"
    assert 0 < halfway.received_bytes < halfway.size_bytes
    sent += transfer(bench, station)
    name, archive = capture_archive(bench.db, raised)
    assert sum(len(piece.data) for piece in sent if piece.part == "archive") == len(archive)
    with ZipFile(io.BytesIO(archive)) as files:
        for file in (station / "black-box" / NAME).rglob("*.*"):
            assert files.read(str(file.relative_to(station / "black-box"))) == file.read_bytes()
    assert name == NAME


def test_a_transfer_outlasts_its_broker_and_its_hub(bench, station, mosquitto):
    filler = random.Random(1).randbytes(3_000_000)
    (station / "black-box" / NAME / "filler.bin").write_bytes(filler)
    site = parse_site({"site": {"id": "south", "state_dir": "."}}, station / "x")
    raised = ask(bench)

    def status():
        return capture_status(bench.db, raised)

    with (
        journal_at(station) as journal,
        uplink(journal, mosquitto.port, captures=CaptureSender(site)),
    ):
        with hub(bench.state_dir, mosquitto.port):
            eventually(lambda: status().received_bytes, "the first pieces")
            mosquitto.kill()
        assert status().state == "waiting"
        with hub(bench.state_dir, mosquitto.start().port):
            eventually(lambda: status().state == "held", "the whole capture")
    with ZipFile(io.BytesIO(capture_archive(bench.db, raised)[1])) as files:
        assert files.read(f"{NAME}/filler.bin") == filler


@pytest.mark.parametrize("limit", [{"hub_mb": 0.005}, {"send_max_mb": 0.005}])
def test_a_capture_over_either_limit_is_still_plotted(bench, station, limit):
    raised = ask(bench)
    sent = transfer(bench, station, **limit)
    assert not any(piece.data for piece in sent if piece.part == "archive")
    assert capture_status(bench.db, raised).state == "too_large"
    (current,) = capture_traces(bench.db, raised).inputs
    assert (current.input, max(map(abs, filter(None, current.values))) > 2) == ("current", True)


def test_a_spoiled_piece_is_noticed_and_asking_again_mends_it(bench, station):
    raised = ask(bench)

    def spoil(piece):
        return [piece.model_copy(update={"data": piece.data[::-1]}) if piece.start else piece]

    transfer(bench, station, spoil=spoil)
    assert capture_status(bench.db, raised).state == "unreadable"
    bench.desk().fetch_capture(KEY, None)
    transfer(bench, station)
    assert capture_status(bench.db, raised).state == "held"


@pytest.mark.parametrize(("after_s", "state"), [(300, "held"), (900, "none")])
def test_a_later_raise_has_the_earlier_capture_or_none(bench, station, after_s, state):
    raised = ask(bench, after_s)
    transfer(bench, station)
    status = capture_status(bench.db, raised)
    earlier = pytest.approx(RAISED_AT, abs=0.001) if state == "held" else None
    assert (status.state, status.of_earlier_raise) == (state, earlier)


def test_only_a_raise_with_an_outcome_and_its_own_capture_is_a_case(bench, station, tmp_path):
    for after_s in (0, 300):
        ask(bench, after_s)
        transfer(bench, station)
        bench.desk().set_outcome(KEY, None, "confirmed", "a stone")
    write_cases(bench.db, None, file := io.BytesIO())
    ZipFile(file).extractall(tmp_path / "cases")
    own, borrowed = json.loads((tmp_path / "cases" / "cases.json").read_text())["cases"]
    case = tmp_path / "cases" / own["folder"]
    assert json.loads((case / "label.json").read_text())["found"] == "a stone"
    assert raised_in(case)[-1]["code"] == "PT_OBSTRUCTION"
    assert borrowed["folder"] is None


def test_a_labelled_capture_outlives_the_others_and_a_restore(
    bench, station, tmp_path, monkeypatch
):
    ask(bench)
    transfer(bench, station)
    bench.desk().set_outcome(KEY, None, "confirmed", "")
    ask(bench, 300)
    transfer(bench, station)
    carry_over(bench.state_dir, tmp_path / "restored")
    with closing(open_store(tmp_path / "restored")) as restored:
        raised = find_raise(restored, KEY, None)
        assert capture_archive(restored, raised) == capture_archive(bench.db, raised)
        assert restored.execute("SELECT count(*) FROM outcomes").fetchone()[0] == 1

    retention, now = Retention(bench.configure(), bench.db, Event()), time.time()
    for days, kept in ((89, 2), (91, 1), (1826, 0)):
        monkeypatch.setattr(time, "time", lambda days=days: max(now, RAISED_AT) + days * 86400)
        retention.expire()
        assert bench.count("captures") == kept
        assert bool(bench.count("capture_pieces")) == bool(bench.count("outcomes")) == bool(kept)


def test_a_full_store_gives_up_a_capture_before_any_event(bench):
    ask(bench)
    with bench.db:
        bench.db.execute("UPDATE captures SET state = 'held', digest = 'd'")
        bench.db.execute("INSERT INTO capture_pieces VALUES ('south', 'd', 0, zeroblob(2000000))")
    Retention(bench.configure(retention={"max_mb": 1}), bench.db, Event()).keep_size()
    assert [bench.count(rows) for rows in ("captures", "capture_pieces", "events")] == [0, 0, 2]
    assert bench.reports["SYS_STORE_SHEDDING"]["deleted_history"] == "old_captures"


def test_the_overlay_gains_later_episodes_and_outlasts_the_stations_copy(
    bench, station, monkeypatch
):
    monkeypatch.setattr("monitor.hub.captures.renewing._DRAWN_AFTER_S", 0)
    folder, noise = station / "black-box" / NAME, random.Random(1)
    site = parse_site({"site": {"id": "south", "state_dir": "."}}, station / "x")
    parties, episodes = (CaptureSender(site), CaptureFetcher(50)), []

    def episode():
        values = [noise.random() for _ in range(200)]
        trace = Trace(input="current", shows="level", start_s=-2, step_s=0.02, values=values)
        episodes.append(EpisodeTraces(time=RAISED_AT + len(episodes), duration_s=1, inputs=[trace]))
        if folder.exists():
            write_episodes(folder, episodes)
        listed = [{"time": rfc3339(each.time)} for each in episodes]
        bench.store(detail(*KEY[:2], episodes[-1].time, f"episodes_{KEY[2]}", episodes=listed))

    bench.store(alarm(KEY[2], asset=KEY[1], time=RAISED_AT))
    episode()
    bench.desk().fetch_capture(KEY, None)
    raised = find_raise(bench.db, KEY, None)
    transfer(bench, station, parties=parties)
    archive = capture_archive(bench.db, raised)
    for count in (2, 3, 4, 5):
        episode()
        sent = transfer(bench, station, parties=parties)
        assert len(sent) > 1
        assert {piece.part for piece in sent} == {"traces"}
        assert capture_status(bench.db, raised).episodes == count
        assert not parties[0].unheard
    shutil.rmtree(folder)
    episode()
    assert [piece.refusal for piece in transfer(bench, station, parties=parties)] == ["none"] * 2
    assert capture_status(bench.db, raised).episodes == 5
    assert capture_archive(bench.db, raised) == archive
