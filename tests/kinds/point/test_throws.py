"""Finding throws in a stream, and measuring them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.errors import InputError
from tests.support.points import (
    PHASES,
    changes,
    joined,
    simulated,
    three_phase,
    throws_in,
    trained,
    watch,
)
from tests.support.stations import of_type


def steps(*parts, rate_hz=25):
    """A curve of (seconds, level) parts."""
    return np.concatenate([np.full(round(s * rate_hz), float(level)) for s, level in parts])


DRAWN = ((0.2, 6), (0.6, 1.2), (1.8, 2), (0.4, 2.6))


@pytest.mark.parametrize("rate_hz", [10, 25, 150, 171.4286, 1000])
def test_a_throw_is_found_despite_offset_noise_and_spikes(rate_hz):
    current = steps((5, 0), *DRAWN, (6, 0), rate_hz=rate_hz)
    current += np.random.default_rng(0).normal(0.35, 0.02, len(current))
    current[[round(2 * rate_hz), round(11 * rate_hz)]] += 9
    (throw,) = throws_in({"current": current}, rate_hz)
    assert throw.time == pytest.approx(5, abs=0.11)
    assert throw.duration_s == pytest.approx(3, abs=0.11)
    assert throw.mean == pytest.approx((1.2 + 0.72 + 3.6 + 1.04) / 3, rel=0.05)
    assert (throw.peak, throw.unit, throw.findings) == (pytest.approx(6, rel=0.03), "A", [])


def test_the_phases_and_their_levels_are_those_drawn():
    (throw,) = throws_in({"current": steps((2, 0), *DRAWN, (2, 0))})
    assert list(throw.phases) == ["surge", "unloaded", "movement", "locking"]
    assert [end for _, end in throw.phases.values()] == pytest.approx([0.2, 0.8, 2.6, 3], abs=0.05)
    assert [throw.features[f"{name}_a"] for name in throw.phases] == [6, 1.2, 2, 2.6]


def test_a_jammed_throw_ends_on_the_clutch_and_never_locks():
    (throw,) = throws_in({"current": steps((2, 0), *DRAWN[:3], (8, 2.6), (2, 0))})
    assert list(throw.phases) == ["surge", "unloaded", "movement", "clutch"]
    assert [end for _, end in throw.phases.values()] == pytest.approx(
        [0.2, 0.8, 2.6, 10.6], abs=0.15
    )
    assert (throw.findings[0], throw.features["clutch_a"]) == ("PT_OBSTRUCTION", 2.6)


def test_rectifier_ripple_is_averaged_out():
    current = steps((2, 0), *DRAWN, (2, 0), rate_hz=2000)
    current *= np.pi / 2 * np.abs(np.sin(2 * np.pi * 50 * np.arange(len(current)) / 2000))
    (throw,) = throws_in({"current": current}, 2000, kind="waveform")
    assert throw.duration_s == pytest.approx(3, abs=0.05)
    assert throw.features["movement_a"] == pytest.approx(2, rel=0.01)


def test_active_power_comes_from_voltage_and_current_waveforms():
    amps = steps((2, 0), (0.12, 6), (4.88, 2), (2, 0), rate_hz=1000)
    angle = 2 * np.pi * 50 * np.arange(len(amps)) / 1000
    columns = {
        "current": 2**0.5 * amps * np.sin(angle - np.pi / 3) + 0.3,
        "voltage": 2**0.5 * 220 * np.sin(angle),
    }
    (throw,) = throws_in(columns, 1000, motor="ac", kind="waveform")
    assert throw.unit == "W"
    assert throw.features["movement_w"] == pytest.approx(3 * 220 * 2 * 0.5, rel=0.01)
    assert throw.features["current_a"] == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("wired", [PHASES, ("current",), ("power",)])
def test_the_detection_tail_is_no_part_of_the_duration(wired):
    phase = steps((2, 0), (0.12, 5), (4.88, 2), (0.8, 0.55), (2, 0))
    columns = {
        "current": phase,
        "current_b": phase,
        "current_c": np.where(phase < 1, 0, phase),
        "power": steps((2, 0), (0.12, 1400), (4.88, 400), (0.8, 200), (2, 0)),
    }
    (throw,) = throws_in({name: columns[name] for name in wired}, motor="ac")
    assert throw.duration_s == pytest.approx(5, abs=0.05)
    assert throw.phases["tail"] == pytest.approx((5, 5.8), abs=0.05)


@pytest.mark.parametrize("pause_s", [0, 0.2, 0.6])
def test_paired_machines_are_two_throws_with_references_of_their_own(pause_s):
    second = ((0.2, 7), (0.7, 1.8), (2.4, 2.9), (0.5, 3.3))
    pair = steps(*DRAWN, (pause_s, 0), *second)
    throws = [{"current": sign * pair} for sign in (1, -1) * 10] + [{"current": steps(*DRAWN)}]
    events, _ = watch(joined(throws, pause_s=2))
    found = of_type(events, "throw")
    assert [t.duration_s for t in found] == pytest.approx([3, 3.8] * 20 + [3], abs=0.09)
    assert [t.features.get("machine", 1) for t in found] == [1, 2] * 20 + [1]
    assert [t.findings for t in found] == [[]] * 40 + [["PT_NO_START"]]
    assert of_type(events, "alarm")[0].evidence["reason"] == "second_machine_still"


def test_the_split_into_blocks_changes_nothing():
    columns = joined(simulated([None, "obstruction", "jerky"], rate_hz=150), 150)
    whole, *parts = (watch(columns, 150, learned=trained(), block=n)[0] for n in (10**6, 37, 301))
    assert "+PT_OBSTRUCTION" in changes(whole)
    assert parts == [whole, whole]


def test_a_throw_with_lost_samples_is_marked_and_not_blamed():
    columns = joined(simulated([None]))
    columns["current"][100:125] = np.nan
    (throw,) = throws_in(columns, learned=trained())
    assert (throw.features["incomplete"], throw.findings) == (1, [])


def test_a_recording_that_ends_in_mid_throw_shows_no_interruption():
    (throw,) = throws_in({"current": joined(simulated([None]))["current"][:110]}, learned=trained())
    assert (throw.features["incomplete"], throw.findings) == (1, [])


def test_an_input_too_slow_for_a_throw_is_refused():
    with pytest.raises(InputError, match=r"inputs\.current: a throw needs 4 samples/s"):
        watch({"current": np.zeros(20)}, 2)


_PART = st.tuples(
    st.sampled_from([0.04, 0.12, 0.32, 0.6, 1.5, 4]),
    st.sampled_from([0, 0, np.nan, 0.21, 0.5, 1, -1, 2, 8, 1e6]),
)


@settings(max_examples=40)
@given(st.lists(_PART, min_size=1, max_size=12), st.sampled_from(["dc", "power", "phases"]))
def test_no_curve_breaks_the_monitor(parts, wiring):
    curve = steps((1, 0), *parts)
    motor, columns = {
        "dc": ("dc", {"current": curve}),
        "power": ("ac", {"power": 200 * curve}),
        "phases": ("ac", dict(zip(PHASES, (curve, curve, np.roll(curve, 9)), strict=True))),
    }[wiring]
    for learned in (None, trained(motor, tuple(columns))):
        for throw in throws_in(columns, motor=motor, learned=learned):
            assert 0 < throw.duration_s <= len(curve) / 25


def test_three_phase_waveforms_and_their_rms_curves_agree():
    waves = joined(three_phase([None], rate_hz=1000, waveform=True), 1000)
    (fast,) = throws_in(waves, 1000, motor="ac", kind="waveform")
    (slow,) = throws_in(joined(three_phase([None])), motor="ac")
    assert fast.duration_s == pytest.approx(slow.duration_s, abs=0.05)
    assert fast.mean == pytest.approx(slow.mean, rel=0.02)
