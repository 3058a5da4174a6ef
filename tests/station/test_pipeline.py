"""The pipeline's own behaviour, on a track circuit with only its supply wired."""

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.source import Block, Layout
from monitor.station.framing import Framer
from tests.support.stations import Arrays, of_type, raised, replay_of, run


def circuit(name, source):
    supply = {"source": source, "channel": "u"}
    return {"id": name, "carrier_hz": 480, "modulation_hz": 8, "inputs": {"supply": supply}}


TWO = {"track_circuits": [circuit("1P", "a"), circuit("2P", "b")]}
ONE = {"track_circuits": [circuit("1P", "a")]}


def supply(rate_hz, *stretches, **options):
    volts = np.concatenate([np.full(round(s * rate_hz), v, dtype=float) for s, v in stretches])
    return Arrays(rate_hz=rate_hz, columns={"u": volts}, **options)


def alarms(events, asset=None):
    return [(e.code, e.active) for e in of_type(events, "alarm", asset)]


@pytest.mark.parametrize("block", [1, 7, 333])
def test_any_split_into_blocks_gives_the_same_events(block):
    def events(size):
        a = supply(171.4286, (3, 230), (35, 150), (10, np.nan), (40, 230), block=size * 9)
        return run(TWO, a=a, b=supply(0.7, (60, 230), (60, 260), block=size))

    whole = events(10**6)
    assert {"FR15", "SYS_INPUT_STALE", "SYS_SOURCE_SILENT"} <= set(raised(whole))
    assert events(block) == whole


def test_there_is_a_reading_each_second():
    readings = of_type(run(ONE, a=supply(10, (5, 231))), "reading", "1P")
    assert [(r.time, r.values["supply_v"]) for r in readings] == [(t, 231) for t in range(1, 6)]


def test_a_stale_input_is_unknown_and_clears_nothing():
    events = run(ONE, a=supply(10, (40, 150), (120, np.nan)))
    assert alarms(events) == [("FR15", True), ("SYS_INPUT_STALE", True)]
    assert of_type(events, "reading", "1P")[-1].values["supply_v"] is None


def test_a_silent_source_heads_its_assets_alarms_and_stops_no_other():
    events = run(TWO, a=supply(10, (5, 230)), b=supply(10, (20, 230), (40, 150)))
    assert alarms(events, "source:a") == [("SYS_SOURCE_SILENT", True)]
    (stale,) = of_type(events, "alarm", "1P")
    assert (stale.code, stale.grouped_under.asset) == ("SYS_INPUT_STALE", "source:a")
    assert alarms(events, "2P") == [("FR15", True)]


def test_a_failing_monitor_is_an_alarm_and_stops_no_other():
    replay = replay_of(TWO, a=supply(10, (40, 230)), b=supply(10, (40, 150)))
    replay.pipeline.monitors["1P"].step = lambda _: 1 / 0
    events = list(replay.events())
    assert alarms(events, "1P") == [("SYS_MONITOR_FAULT", True)]
    assert alarms(events, "2P") == [("FR15", True)]


def test_recordings_years_apart_are_aligned_without_walking_the_years():
    a = supply(10, (10, 230), start_time=1.6e9)
    b = supply(10, (10, 231), start_time=1.7e9)
    readings = of_type(run(TWO, a=a, b=b), "reading", "2P")
    assert [r.time - 1.7e9 for r in readings if r.values["supply_v"]] == list(range(1, 11))
    assert len(readings) < 200


def test_the_site_file_overrides_delay_and_priority():
    site = ONE | {"alarms": {"FR15": {"on_delay_s": 50, "priority": "low"}}}
    (alarm,) = of_type(run(site, a=supply(10, (60, 150))), "alarm")
    assert (alarm.time, alarm.priority) == (pytest.approx(50, abs=1), "low")


def test_a_restart_keeps_active_alarms_and_clears_those_of_removed_assets():
    low = supply(10, (40, 150))
    active = of_type(run(TWO, a=low, b=low), "alarm")
    replay = replay_of(ONE, a=low)
    replay.pipeline.resume(active, {})
    events = list(replay.events())
    assert alarms(events, "1P") == []
    assert alarms(events, "2P") == [("FR15", False)]


def test_live_a_late_source_is_passed_over_and_rejoins():
    pipeline = replay_of(TWO, a=supply(10, (1, 0)), b=supply(10, (1, 0))).pipeline
    for second in range(30):
        for name in ("a",) if 5 <= second < 20 else ("a", "b"):
            pipeline.feed(name, Block(second, np.full((1, 10), 230.0), gap=second == 20))
        pipeline.advance(second - 0.5)
        if second == 15:
            assert pipeline.tick.end_s == 16, "a silent source should delay nobody"
    events = pipeline.take()
    assert alarms(events, "source:b") == [("SYS_SOURCE_SILENT", True), ("SYS_SOURCE_SILENT", False)]
    assert of_type(events, "reading", "2P")[-1].values["supply_v"] == 230


@pytest.mark.parametrize(
    ("code", "trouble"),
    [
        ("SYS_SOURCE_RATE", lambda n: {"measured_rate_hz": 15.0}),
        ("SYS_INPUT_CLIPPED", lambda n: {"clipped": np.ones((1, 10), bool)}),
        ("SYS_SOURCE_LOSS", lambda n: {"gap": True, "start_s": n * 1.1}),
    ],
)
def test_a_sources_troubles_are_alarms(code, trouble):
    pipeline = replay_of(ONE, a=supply(10, (1, 0))).pipeline
    for n in range(40):
        block = {"start_s": n, "samples": np.full((1, 10), 230.0), **trouble(n)}
        pipeline.feed("a", Block(**block))
    assert raised(pipeline.take()) == [code]


def test_a_gap_becomes_unknown_samples_in_their_places():
    framer = Framer(Layout(4.0, ("x",)))
    framer.add(Block(0.0, np.array([[1.0, 2.0, np.inf]])))
    framer.add(Block(1.25, np.array([[6.0, 7.0, 8.0]]), gap=True))
    np.testing.assert_equal(framer.cut(1.0).samples, [[1, 2, np.nan, np.nan]])
    np.testing.assert_equal(framer.cut(2.0).samples, [[np.nan, 6, 7, 8]])


def test_a_missing_channel_is_named_with_its_key():
    with pytest.raises(InputError, match=r"\['1P'\]\.inputs\.supply\.channel: no channel 'u'.*'v'"):
        replay_of(ONE, a=Arrays(rate_hz=10, columns={"v": np.ones(5)}))
