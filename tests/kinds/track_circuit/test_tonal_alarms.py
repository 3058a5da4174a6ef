"""The alarms that only raw waveforms can give, and the times when they must stay quiet."""

import numpy as np
import pytest

from tests.support import rails
from tests.support.rails import harmonics, hiss, keyed, series, times, tone, wandering, watch
from tests.support.stations import of_type, raised

T = times(10)
TRACTION = harmonics(wandering(T), 10) * rails.swing(T) + hiss(T, 0.005)
TONAL = {"TC_CARRIER", "TC_KEYING", "TC_NEIGHBOUR", "TC_INTERFERENCE"}


def tonal(events):
    return TONAL.intersection(raised(events))


def evidence(events, code):
    return next(e.evidence for e in of_type(events, "alarm") if e.code == code)


def both_ends(sent, foreign=0.0):
    return {"generator": 3.4 * sent, "receiver": 0.8 * sent + TRACTION + foreign}


@pytest.mark.parametrize("sent_hz", [483, 471, 498, 520, 580])
def test_a_wrong_carrier(sent_hz):
    events = watch(both_ends(keyed(T, sent_hz, 8)))
    assert tonal(events) == {"TC_CARRIER"}
    assert evidence(events, "TC_CARRIER")["carrier_hz"] == pytest.approx(sent_hz, abs=0.5)


@pytest.mark.parametrize(
    "sent",
    [tone(T, 480), keyed(T, 480, 12), keyed(T, 480, 8.8), keyed(T, 480, 8, depth=0.3)],
    ids=["none", "12 Hz", "8.8 Hz", "shallow"],
)
def test_wrong_or_missing_keying(sent):
    assert tonal(watch(both_ends(sent))) == {"TC_KEYING"}


def test_an_unkeyed_tone_at_a_lone_receiver_is_not_healthy():
    events = watch({"receiver": tone(T, 480, 0.8) + TRACTION})
    assert "TC_KEYING" in raised(events)
    assert series(events, "receiver_v").max() < 0.1


def test_a_neighbour_breaks_through():
    events = watch(both_ends(keyed(T, 480, 8), keyed(T, 420, 12, 0.6)))
    assert raised(events) == ["TC_NEIGHBOUR"]
    assert evidence(events, "TC_NEIGHBOUR")["neighbour_hz"] == 420
    assert evidence(events, "TC_NEIGHBOUR")["neighbour_v"] == pytest.approx(0.6, rel=0.05)


@pytest.mark.parametrize(
    "foreign",
    [tone(T, 484, 0.6), tone(T, 480, 0.6, 2.0), tone(T, 472, 0.6), hiss(T, 7.5)],
    ids=["beside the carrier", "on the carrier", "on a sideband", "noise"],
)
def test_low_signal_to_interference(foreign):
    assert tonal(watch(both_ends(keyed(T, 480, 8), foreign))) == {"TC_INTERFERENCE"}


def test_a_drifting_carrier_is_raised_and_then_cleared():
    t = times(22, 4000)
    off_hz = np.interp(t, [2, 4, 10, 11], [0, 4, 4, 0])
    generator = keyed(t, 480, 8, 3.4, phase_rad=2 * np.pi * np.cumsum(off_hz) / 4000)
    alarms = of_type(watch({"generator": generator}, rate_hz=4000), "alarm")
    assert [(a.code, a.active) for a in alarms] == [("TC_CARRIER", True), ("TC_CARRIER", False)]


def test_a_site_may_widen_the_limits():
    columns = both_ends(keyed(T, 483, 8), keyed(T, 420, 12, 0.6))
    assert raised(watch(columns, tonal={"carrier_tolerance_hz": 4, "neighbour_max_v": 0.7})) == []


@pytest.mark.parametrize("inputs", [["receiver"], ["generator", "receiver", "relay", "occupancy"]])
@pytest.mark.parametrize(
    ("carrier_hz", "modulation_hz", "orders"),
    [(420, 8, rails.ODD), (720, 8, rails.ODD), (580, 12, rails.RECTIFIER)],
)
def test_trains_load_steps_and_arcs_raise_nothing(carrier_hz, modulation_hz, orders, inputs):
    t = times(26, 4000)
    share = np.interp(t, [5, 6, 19, 19.3], [1, 0.07, 0.07, 1])
    load = np.array([0, 1, 0.3, 2, 2, 0, 1, 3, 1, 0.5, 2, 0, 0.2])[(t / 2.03).astype(int)]
    receiver = keyed(t, carrier_hz, modulation_hz, 0.8) * share + hiss(t, 0.01)
    receiver += load * harmonics(wandering(t, 49.8), 7, orders) + keyed(t, 480, 12, 0.2)
    receiver[::5003] += 20
    columns = {
        "generator": keyed(t, carrier_hz, modulation_hz, 3.4),
        "receiver": receiver,
        "relay": np.where(share > 0.45, 6.0, 0.1),
        "occupancy": (t > 5.9) & (t < 19.5),
    }
    events = watch({name: columns[name] for name in inputs}, carrier_hz, modulation_hz, 4000)
    assert raised(events) == []
    assert series(events, "receiver_v", 7, 19).max() < 0.2
