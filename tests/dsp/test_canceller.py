"""The wanted signal is known, so whatever else comes out is the canceller's error."""

import doctest

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, sosfilt

from monitor.dsp import canceller as module
from monitor.dsp.canceller import LOOKAHEAD_S, MainsCanceller
from tests.support import rails
from tests.support.rails import (
    RATE_HZ,
    cleaned,
    db,
    filtered,
    harmonics,
    swing,
    times,
    tone,
    wandering,
)

UNDER = 10 ** (25 / 20)
T = times(6)
WANTED = filtered(T, 480, 8)
MAINS = harmonics(wandering(T, 50.05), UNDER)


def snr_db(wanted, mains, rate_hz=RATE_HZ, since_s=1.0, until_s=5.0, **options):
    error = cleaned(wanted + mains, rate_hz, **options) - wanted
    return db(wanted, error[round(since_s * rate_hz) : round(until_s * rate_hz)])


def test_the_documented_example_runs():
    assert doctest.testmod(module) == (0, 3)


@pytest.mark.parametrize(
    ("nominal_hz", "mains_hz"), [(50, 49.0), (50, 49.8), (50, 51.0), (60, 59.5), (60, 60.3)]
)
def test_follows_drift_and_a_swinging_load(nominal_hz, mains_hz):
    mains = harmonics(wandering(T, mains_hz), UNDER) * swing(T)
    assert snr_db(tone(T, 9.5 * mains_hz), mains, mains_hz=nominal_hz) > 60


def test_follows_a_grid_that_is_losing_frequency():
    assert snr_db(tone(T, 470), harmonics(50 * T - 0.15 * T**2 / 2, UNDER)) > 50


def test_follows_harmonics_that_each_swing_on_their_own():
    cycles = wandering(T)
    mains = sum(harmonics(cycles, UNDER / k, [k], seed=k) * swing(T, 2 + k % 7) for k in rails.ODD)
    assert snr_db(WANTED, mains) > 55


@pytest.mark.parametrize("orders", [range(1, 31), rails.RECTIFIER, (12, 24), (2, 4, 6), (1,)])
def test_even_harmonics_and_a_missing_fundamental(orders):
    assert snr_db(filtered(T, 580, 8, last=1), harmonics(wandering(T), UNDER, orders)) > 55


STEPS = {
    "load doubles": MAINS * np.where(T > 2.5, 2, 1),
    "mains comes": MAINS * (T > 2.5),
    "mains goes": MAINS * (T < 2.5),
    "phase jumps": harmonics(wandering(T) + 0.2 * (T > 2.5), UNDER),
    "frequency jumps": harmonics(wandering(T) - 0.4 * np.maximum(T - 2.5, 0), UNDER),
    "new harmonics": MAINS + harmonics(wandering(T, 50.05), 3, (2, 6, 30)) * (T > 2.5),
}


@pytest.mark.parametrize("step", STEPS)
def test_recovers_within_one_and_a_half_seconds_of_a_step(step):
    assert snr_db(filtered(T, 480, 8, last=1), STEPS[step], since_s=4.0, until_s=4.3) > 50


@pytest.mark.parametrize(
    ("rate_hz", "mains_hz", "orders", "wanted_hz"),
    [
        (150, 50.02, (1, 2, 5), 23),
        (150, 50.2, (1, 2, 4), 23),
        (171.4286, 50.03, (1, 2, 3, 5, 7), 36),
        (171.4286, 49.8, (1, 2, 3), 12),
        (249.35, 50.0, (1, 2, 3, 7), 75),
        (400, 49.9, range(1, 12, 2), 75),
        (1000, 50.02, rails.ODD, 420),
        (2000, 49.95, rails.ODD, 480),
        (4000, 50.0, rails.ODD, 480),
        (11025, 50.0, rails.ODD, 480),
        (50000, 50.1, rails.ODD, 5555),
    ],
)
def test_any_rate_with_harmonics_that_fold(rate_hz, mains_hz, orders, wanted_hz):
    t = times(5, rate_hz)
    wanted = tone(t, wanted_hz)
    mains = harmonics(wandering(t, mains_hz), UNDER, orders) * swing(t)
    error = cleaned(wanted + mains + 100, rate_hz) - wanted - 100
    second = round(rate_hz)
    assert db(wanted, error[second:-second]) > 40
    assert min(db(wanted, error[:second]), db(wanted, error[-second:])) > 20


@pytest.mark.parametrize("rate_hz", [1000, 8000])
def test_impulses_pass_whole_and_leave_no_ringing(rate_hz):
    t = times(6, rate_hz)
    spikes = np.zeros(len(t))
    places = np.rint(np.array([1.5, 2.31, 2.33, 4.07]) * rate_hz).astype(int)
    spikes[places] = [50, -200, 20, 5]
    error = cleaned(spikes + harmonics(wandering(t), UNDER, (1, 3, 5, 7)), rate_hz) - spikes
    assert np.abs(error[rate_hz:-rate_hz]).max() < 0.05


NO_MAINS = {
    "silence": 0 * T,
    "a level": 0 * T + 3.3,
    "noise": rails.hiss(T, 1.0),
    "a random walk": np.cumsum(rails.hiss(T, 1.0)),
    "a tone on a harmonic": tone(T, 450),
    "a 25 Hz signal": tone(T, 25),
    "a sweep": np.sin(2 * np.pi * (20 * T + 80 * T**2)),
    "two circuits": rails.keyed(T, 420, 8) + rails.keyed(T, 480, 12),
    **{
        f"{carrier_hz}/{modulation_hz}": rails.keyed(T, carrier_hz, modulation_hz)
        for carrier_hz in rails.LOW_CARRIERS_HZ
        for modulation_hz in (8, 12)
    },
}


@pytest.mark.parametrize("name", NO_MAINS)
def test_without_mains_the_output_is_the_input(name):
    assert np.array_equal(cleaned(NO_MAINS[name]), NO_MAINS[name])


def test_a_channel_without_mains_is_spared_beside_one_that_has_it():
    noise, carrier = rails.hiss(T, 1.0), rails.keyed(T, 720, 8)
    out = cleaned([MAINS, noise, carrier])
    assert db(noise, out[1] - noise) > 40
    assert db(carrier, out[2] - carrier) > 40


@pytest.mark.parametrize("modulation_hz", [8, 12])
def test_the_5000_hz_carrier_is_not_taken_for_the_hundredth_harmonic(modulation_hz):
    t = times(5, 16000)
    wanted = filtered(t, 5000, modulation_hz)
    assert snr_db(wanted, harmonics(50 * t, UNDER), 16000, until_s=4) > 60


def test_sidebands_on_even_harmonics_are_spared_where_the_mains_has_only_odd_ones():
    # Sharp 480/8 has sidebands at 200, 600 and 1000 Hz. Losing them would leave about 29 dB.
    assert snr_db(rails.keyed(T, 480, 8), harmonics(50 * T, UNDER)) > 33


def test_a_kept_harmonic_stays():
    fundamental = harmonics(wandering(T), 5, [1])
    assert snr_db(fundamental, harmonics(wandering(T), 5, (3, 5, 7)), keep_hz=[50]) > 60


def test_the_first_and_last_second_are_cleaned_too():
    error = cleaned(WANTED + MAINS * swing(T)) - WANTED
    assert min(db(WANTED, error[:RATE_HZ]), db(WANTED, error[-RATE_HZ:])) > 30


@pytest.mark.parametrize("rate_hz", [150, 8000])
@pytest.mark.parametrize("seconds", [0.1, 0.2, 0.5, 0.7, 1.1])
def test_a_short_recording_loses_most_of_its_mains(seconds, rate_hz):
    t = times(seconds, rate_hz)
    mains = harmonics(wandering(t, 50.1), 1.0, rails.ODD if rate_hz > 150 else [1])
    assert db(mains, cleaned(mains + rails.hiss(t, 0.001), rate_hz)) > 35


@pytest.mark.parametrize("count", [0, 1, 2, 100])
def test_a_recording_too_short_to_judge_is_unchanged(count):
    assert np.array_equal(cleaned(MAINS[:count]), MAINS[:count])


GAPS = {
    "one second": lambda t: (t > 2.5) & (t < 3.5),
    "three seconds": lambda t: (t > 1.5) & (t < 4.5),
    "lone samples": lambda t: np.random.default_rng(1).random(len(t)) < 0.01,
    "a buffer now and then": lambda t: t % 1.3 > 1.28,
    "a buffer every 0.3 s": lambda t: t % 0.3 > 0.26,
    "a thirtieth of all": lambda t: np.random.default_rng(1).random(len(t)) < 0.033,
}


@pytest.mark.parametrize("rate_hz", [400, 8000])
@pytest.mark.parametrize("gap", GAPS)
def test_unknown_samples_stay_unknown_and_the_rest_is_cleaned(gap, rate_hz):
    t = times(6, rate_hz)
    wanted, lost = tone(t, 75), GAPS[gap](t)
    whole = wanted + harmonics(wandering(t, 50.05), UNDER, (1, 3)) * swing(t)
    out = cleaned([np.where(lost, np.nan, whole)], rate_hz)[0]
    assert np.array_equal(np.isnan(out), lost)
    assert db(wanted, (out - wanted)[~lost]) > 15


@pytest.mark.parametrize("rate_hz", [400, 8000])
@pytest.mark.parametrize("junk", [np.nan, np.inf, 1e300, 0.0])
def test_a_broken_channel_does_not_spoil_the_others(junk, rate_hz):
    t = times(4, rate_hz)
    mains = harmonics(wandering(t), UNDER, (1, 3))
    out = cleaned([np.where(t > 2, junk, 2 * mains), tone(t, 75) + mains], rate_hz)
    assert db(tone(t, 75), (out[1] - tone(t, 75))[rate_hz:-rate_hz]) > 40


@pytest.mark.parametrize("scale", [1e-7, 1e9])
def test_the_unit_does_not_matter(scale):
    assert snr_db(WANTED * scale, MAINS * scale) > 60


@settings(max_examples=8, deadline=None)
@given(st.sampled_from([250, 4000]), st.lists(st.floats(0, 1), max_size=12))
def test_any_split_gives_the_same_output_within_the_look_ahead(rate_hz, cuts):
    t = times(3, rate_hz)
    samples = np.array([harmonics(wandering(t), 5, (1, 3)), tone(t, 70)]) + rails.hiss(t, 0.1)
    canceller, parts, given_count = MainsCanceller(rate_hz, 2), [], 0
    for block in np.split(samples, sorted(round(cut * len(t)) for cut in cuts), axis=1):
        parts.append(canceller.push(block))
        given_count += block.shape[1]
        assert given_count - sum(part.shape[1] for part in parts) <= LOOKAHEAD_S * rate_hz
    assert np.array_equal(np.hstack([*parts, canceller.finish()]), cleaned(samples, rate_hz))


def test_tells_the_frequency_and_the_orders_of_each_channel():
    canceller = MainsCanceller(RATE_HZ, 2)
    rows = [harmonics(49.7 * T, 1, (1, 3)), harmonics(49.7 * T, 1, (6, 12))]
    canceller.push(rows + rails.hiss(T, 0.01))
    assert canceller.frequency_hz == pytest.approx(49.7, abs=0.002)
    assert [np.flatnonzero(row).tolist() for row in canceller.harmonics] == [[1, 3], [6, 12]]


def test_refuses_a_rate_or_a_shape_that_it_cannot_serve():
    with pytest.raises(ValueError, match="needs 120 to"):
        MainsCanceller(100)
    with pytest.raises(ValueError, match=r"expected shape \(2, samples\)"):
        MainsCanceller(8000, 2).push(np.zeros((100, 2)))
    with pytest.raises(ValueError, match="keyed needs one entry for each of 2 channels"):
        MainsCanceller(8000, 2, keyed=[(480, 8)])


@pytest.mark.parametrize("signal", [(420, 8), (480, 12), (580, 8), (780, 12)])
@pytest.mark.parametrize("corner_hz", [None, 150])
def test_a_known_keying_keeps_the_sidebands_under_the_harmonics(signal, corner_hz):
    wanted = rails.keyed(T, signal[0] + 0.6, signal[1] - 0.03)
    if corner_hz:
        band_hz = signal[0] + corner_hz * np.array([-1, 1])
        wanted = sosfilt(butter(1, band_hz, "bandpass", fs=RATE_HZ, output="sos"), wanted)
    told, blind = (snr_db(wanted, MAINS, since_s=2, until_s=4, keyed=k) for k in ([signal], ()))
    assert told > max(45, blind + 10)


@pytest.mark.parametrize(
    "wanted",
    [rails.keyed(T, 420, 12), tone(T, 466), rails.hiss(T, 1), 0 * T + 1],
    ids=["another circuit", "a tone on a flank", "noise", "a level"],
)
def test_a_keying_that_is_not_there_does_no_harm(wanted):
    told, blind = (snr_db(wanted, MAINS, keyed=k) for k in ([(480, 8)], ()))
    assert told > min(70, blind - 1)
