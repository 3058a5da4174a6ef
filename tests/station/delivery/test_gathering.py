"""What a metered station puts in its batches, and when."""

import shutil

from monitor.config.delivery import JournalSettings
from monitor.config.site import ReadingSettings
from monitor.events import Detail, Reading
from monitor.station.delivery.gathering import PROMPT_S, Gathering
from monitor.station.delivery.journal import Journal
from monitor.station.delivery.journal_file import Entry
from monitor.station.delivery.pulse import Pulse
from monitor.station.delivery.slopes import landmarks
from monitor.station.delivery.thinning import Thinning
from monitor.transport.batch import unpack
from tests.support.delivery import T0, alarm, journal_at, reading, throw


def state(occupied, time=T0):
    return Detail(site="south", asset="1P", time=time, name="state", data={"occupied": occupied})


def add(gathering, *events):
    return [entry for event in events for entry in gathering.add(event, Entry.of(event), 0.0)]


def levels(entries, asset="1P"):
    batches = (list(unpack(entry.payload).readings(asset))[::-1] for entry in entries)
    return [[values["receiver_v"] for _, values in batch] for batch in batches]


def test_levels_wait_for_the_round_and_what_a_dispatcher_watches_does_not():
    gathering = Gathering()
    add(gathering, reading(0.8), reading(0.8, "2P"))
    assert levels(gathering.take_prompt()) == [[0.8]]
    add(gathering, reading(0.7, time=T0 + 1), reading(0.5, "2P"))
    assert gathering.prompt_at_s > 1e9
    add(gathering, state(True))
    assert gathering.prompt_at_s == PROMPT_S
    [prompt] = gathering.take_prompt()
    assert unpack(prompt.payload).newest() == {("1P", "state"): (0, {"occupied": True})}
    assert add(gathering, alarm(), throw()) == [Entry.of(alarm()), Entry.of(throw())]
    add(gathering, reading(1.5, time=T0 + 2))
    assert levels(gathering.take_prompt()) == [[0.7, 1.5]]
    add(gathering, reading(None, time=T0 + 3))
    assert levels(gathering.take_prompt()) == [[None]]
    assert levels(gathering.take_all(), "2P") == [[0.5]]


def test_a_batch_ends_before_it_would_pass_a_limit():
    gathering = Gathering()
    assert levels(add(gathering, reading(0.8), reading(0.9, time=T0 + 500))) == [[0.8]]
    assert levels(add(gathering, reading(1e30))[:1]) == [[0.9]]
    shapes = [
        Reading(site="s", asset=f"a{n}", time=T0, values={f"v{n % 150}": 1}) for n in range(200)
    ]
    crowd = [reading(asset=f"{n}P") for n in range(5200)]
    entries = add(gathering, *shapes, *crowd) + gathering.take_all()
    assert sum(len(unpack(entry.payload).newest()) for entry in entries) == 5400


def test_a_slope_loses_its_small_steps_but_no_turn_extreme_or_blindness():
    slope = [0.8, 0.78, 0.76, 0.74, 0.72, 0.70]
    rest = [0.66, 0.75, 0.69, 0.75, None, 0.75, 0.81, 0.805, 0.8]
    kept = landmarks([reading(value) for value in slope + rest])
    assert [each.values["receiver_v"] for each in kept] == [0.8, *rest[:6], 0.81, 0.8]
    flags = [Reading(site="s", asset="a", time=T0, values={"k": k}) for k in (33, 34, 35, 35, 36)]
    assert [each.values["k"] for each in landmarks(flags)] == [33, 34, 35, 36]


def test_a_round_repeats_each_asset_that_still_reads():
    thinning = Thinning(ReadingSettings(), metered=True)
    steady = [reading(0.8, asset, T0 + n) for n in range(100) for asset in ("1P", "2P")]
    assert list(filter(thinning.passes, steady)) == steady[:2]
    assert (thinning.round_s, thinning.round(), thinning.round()) == (60, steady[-2:], [])


def test_waiting_readings_outlast_a_crash_once(tmp_path):
    journal = Journal(tmp_path / "a", JournalSettings(min_free_mb=0), "south", metered=True)
    journal.append([reading(0.5)])
    journal.end_round()
    journal.append([reading(0.8, time=T0 + 1), state(True), reading(0.1, time=T0 + 2)])
    journal.flush()
    shutil.copytree(tmp_path / "a", tmp_path / "crashed")
    journal.close()
    for folder in ("a", "crashed", "crashed"):
        with journal_at(tmp_path / folder) as again:
            records, _ = again.use(again.id, lambda file: file.read(1, 9, 9, 10**6))
        assert levels(record.entry for record in records) == [[0.5], [0.8, 0.1]]
        assert len(unpack(records[1].entry.payload).details) == 1


def test_a_metered_station_is_never_silent_for_long_and_hurries_after_an_alarm():
    pulse = Pulse(metered=True)
    pulse.stated(0)
    assert pulse.due_s == 31
    pulse.sent(25)
    pulse.sent(50)
    assert pulse.due_s == 62
    pulse.hurry(51)
    assert pulse.due_s == 56
