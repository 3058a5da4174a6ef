"""The verdicts on return currents, cab codes, tonal signals and ballast, at their borders."""

import math

import pytest

from rules import ballast, cab_codes, interference, tonal


@pytest.mark.parametrize(
    ("at_receiver_ma", "raised", "over"),
    [(0.7, False, False), (0.71, False, True), (0.67, True, True), (0.66, True, False)],
)
def test_interference_alarm_clears_5_percent_inside_its_limit(at_receiver_ma, raised, over):
    assert interference.over_limit(at_receiver_ma, 0.7, raised) is over


@pytest.mark.parametrize(
    ("pulses", "in_pulse", "raised", "holds"),
    [
        (2, False, False, False),
        (3, False, False, True),
        (1, False, True, True),
        (0, False, True, False),
        (1, True, True, False),  # a direct current that never ends is no arcing
    ],
)
def test_icing_needs_a_third_pulse_and_stands_while_any_is_new(pulses, in_pulse, raised, holds):
    assert interference.icing(pulses, 2, in_pulse, raised) is holds


@pytest.mark.parametrize(
    ("saturations", "lasted_s", "raised", "holds"),
    [
        (1, 0.1, False, False),
        (2, 0.1, False, True),
        (1, 1.5, False, True),
        (1, 0.0, True, True),
        (0, 0.0, True, False),
    ],
)
def test_a_choke_may_saturate_once_briefly(saturations, lasted_s, raised, holds):
    assert interference.choke_saturated(saturations, lasted_s, raised) is holds


@pytest.mark.parametrize(
    ("currents_a", "opposed"),
    [((336, 264, 600), False), ((336, 264, 72), True), ((25, 25, 0), None)],
)
def test_only_traction_current_shows_opposed_probes(currents_a, opposed):
    assert interference.probes_opposed(*currents_a) is opposed


@pytest.mark.parametrize(
    ("current_a", "raised", "low"),
    [(1.39, False, True), (1.4, False, False), (1.44, True, True), (1.45, True, False)],
)
def test_code_current_on_25_hz(current_a, raised, low):
    assert cab_codes.current_low(current_a, cab_codes.CURRENT_MIN_A[25], raised) is low


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({}, True),
        ({"read": True}, False),
        ({"occupied": False}, None),
        ({"weak": True}, None),
        ({"should_pulse": False}, None),
    ],
)
def test_only_a_strong_signal_towards_a_train_is_unreadable(change, verdict):
    seen = {"read": False, "occupied": True, "weak": False, "should_pulse": True}
    assert cab_codes.unreadable(**seen | change) is verdict


@pytest.mark.parametrize(
    ("hz", "level", "own_level", "in_rails", "stray"),
    [
        (580, 0.5, 0.0, False, True),
        (580, 0.5, 0.0, True, False),
        (530, 0.5, 0.0, True, True),
        (530, 0.5, 0.3, False, False),
        (530, 0.05, 0.0, False, False),
    ],
)
def test_a_stray_carrier_is_strong_and_no_neighbours(hz, level, own_level, in_rails, stray):
    assert tonal.is_stray(hz, level, own_level, tonal.AUDIBLE, in_rails) is stray


def test_wrong_keying_excuses_interference_only_if_heard_at_the_generator():
    assert tonal.interference_excused(miskeyed=True, off_carrier=False, in_rails=False)
    assert not tonal.interference_excused(miskeyed=True, off_carrier=False, in_rails=True)
    assert tonal.interference_excused(miskeyed=False, off_carrier=True, in_rails=True)


@pytest.mark.parametrize(
    ("range_ohm_km", "low"), [((0.5, 0.9), True), ((0.8, 1.0), None), ((1.0, 3.0), False)]
)
def test_ballast_is_judged_by_its_whole_range(range_ohm_km, low):
    assert ballast.low(*range_ohm_km, limit_ohm_km=1.0) is low


def test_noise_widens_what_passes_for_a_slow_change_of_level():
    assert ballast.sudden(math.log(0.78), noise=0.002)
    assert not ballast.sudden(math.log(0.78), noise=0.06)
    assert not ballast.steady(math.log(0.98), noise=0.002)
    assert ballast.steady(math.log(0.98), noise=0.01)
