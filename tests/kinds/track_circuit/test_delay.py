"""The signal's delay from the generator to the receiver, and the pauses that follow from it."""

import numpy as np
import pytest
from pytest import approx

from tests.support.rails import filtered, harmonics, hiss, series, times, tone, wandering, watch

RATE_HZ = 2400
T = times(6, RATE_HZ)


def both_ends(carrier_hz, modulation_hz, delay_ms, foreign):
    sent = filtered(T, carrier_hz, modulation_hz, 3.4)
    received = filtered(T - delay_ms / 1000, carrier_hz, modulation_hz, 0.8) + foreign
    return watch({"generator": sent, "receiver": received}, carrier_hz, modulation_hz, RATE_HZ)


@pytest.mark.parametrize(("carrier_hz", "keying_hz", "ms"), [(780, 12, 0.246), (420, 8, 0.927)])
def test_the_published_delays_are_measured_under_traction(carrier_hz, keying_hz, ms):
    traction = harmonics(wandering(T), 10, range(1, 20, 2)) + hiss(T, 0.005)
    events = both_ends(carrier_hz, keying_hz, ms, traction)
    assert series(events, "signal_delay_ms", 3) == approx(ms, abs=0.05)


def test_a_receiver_with_no_signal_has_no_delay():
    events = watch(
        {"generator": filtered(T, 480, 8, 3.4), "receiver": hiss(T, 0.005)}, 480, 8, RATE_HZ
    )
    assert np.isnan(series(events, "signal_delay_ms")).all()


@pytest.mark.parametrize("ms", [0, 55])
def test_the_pauses_move_with_the_delay(ms):
    pause = ((T - ms / 1000) * 8 + 0.137) % 1 >= 0.5
    in_pauses, in_pulses = (
        series(both_ends(480, 8, ms, tone(T, 484, 0.1) * gate), "interference_v", 3).mean()
        for gate in (pause, ~pause)
    )
    assert in_pauses > 1.5 * in_pulses
