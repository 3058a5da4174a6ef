"""Where a harmonic comes from."""

import numpy as np
import pytest
from pytest import approx

from tests.support.stations import raised
from tests.support.traction import alarm, noise_in_band, run_return, sine, times

T = times(4, 2000)


def glide(t, hz, hz_per_s, rms=0.5):
    return np.sqrt(2) * rms * np.sin(2 * np.pi * (hz * t + hz_per_s * t**2 / 2))


@pytest.mark.parametrize(
    ("line", "origin"),
    [
        (glide(T, 415, 0.6), "train_inverter"),
        (glide(T, 445, -10), "train_inverter"),
        (glide(T, 415, 2) * (T > 1.1), "train_inverter"),
        (glide(T, 421, 0), "substation"),
        (glide(T, 412, 0, 5) * (T > 1.1), "substation"),
        (glide(T, 421, 0) * (1 + T), "substation"),
        (glide(T, 412, 0) + glide(T, 427, 0), "undetermined"),
        (noise_in_band(T, 1, 24, seed=1), "undetermined"),
    ],
)
def test_a_line_that_glides_is_a_trains_and_a_fixed_one_a_substations(line, origin):
    current = sine(T, 50, 300) + line + noise_in_band(T, 0.02, 24, seed=0)
    found = alarm(run_return(2000, current=current), "EMC_420")
    assert found.evidence["origin"] == origin
    assert ("probably" in found.text) == (origin != "undetermined")


def test_the_alarm_gives_the_frequency_and_its_glide():
    found = alarm(run_return(2000, current=glide(T, 412, 4)), "EMC_420")
    assert found.evidence["line_hz_per_s"] == 4
    assert found.evidence["line_hz"] == approx(412 + 4 * (found.time - 0.35), abs=0.5)


def test_50_hz_on_a_dc_line_is_an_ac_lines():
    events = run_return(2000, "dc", current=900 + sine(T, 49.9, 2))
    assert alarm(events, "EMC_50").evidence["origin"] == "ac_line"


@pytest.mark.parametrize(("first_a", "origin"), [(0.9, "booster"), (0, "substation")])
def test_a_boosters_multiple_is_known_by_its_first_line(first_a, origin):
    t = times(2.5, 9600)
    events = run_return(9600, "dc", current=900 + sine(t, 1515, first_a) + sine(t, 4545, 0.3))
    assert alarm(events, "EMC_4545").evidence["origin"] == origin


@pytest.mark.parametrize(("pulses", "level_a", "alarms"), [(12, 3, 1), (12, 1, 0), (6, 30, 0)])
def test_300_hz_is_a_fault_only_of_a_12_pulse_rectifier(pulses, level_a, alarms):
    t = times(7, 1400)
    current = 900 + sine(t, 300, level_a) + sine(t, 600, 10)
    events = run_return(1400, "dc", {"rectifier_pulses": pulses}, current=current)
    assert raised(events) == ["EMC_TWELVE_PULSE"] * alarms
