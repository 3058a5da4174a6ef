"""Tonal measurements under interference."""

import itertools

import numpy as np
import pytest
from scipy import signal

from monitor.dsp.spectrum import Spectrum, window_length
from monitor.dsp.tone_meter import Mains, ToneMeter
from tests.benchmarks.tonal_scenes import OFFSETS_HZ, SIGNALS, UNDER, receivers, spread, traction
from tests.support import rails
from tests.support.rails import RATE_HZ, db, filtered, harmonics, hiss, keyed, series, times


@pytest.mark.parametrize("shape", [filtered, keyed], ids=["filtered", "sharp"])
def test_level_and_carrier(shape, outside_data, figure):
    """Simulated, through the pipeline: every reading of 10 s, for ten signals at three offsets.

    The interference is as above, with the nearest other carrier at half the level and the other
    keying. The carrier is sent up to 1 Hz off. Shunted, 0.8 V falls to 0.056 V; the limit is 0.2.
    """
    t, level_errors, carrier_errors, shunted_v = times(10), [], [], []
    for seed, offset_hz in enumerate(OFFSETS_HZ):
        mains = 0.8 * UNDER * traction(outside_data, t, offset_hz, seed)[0]
        rows = []
        for level_v, (carrier_hz, keying_hz) in itertools.product((0.8, 0.056), SIGNALS):
            other_hz = rails.nearest_other_hz(carrier_hz)
            neighbour = shape(t + 0.02, other_hz, 20 - keying_hz, 0.4)
            rows.append(
                shape(t, carrier_hz + 5 * offset_hz, keying_hz, level_v) + neighbour + mains
            )
        events = receivers(rows, SIGNALS * 2)
        for i, (carrier_hz, _) in enumerate(SIGNALS):
            level_errors.extend(series(events, "receiver_v", asset=str(i)) / 0.8 - 1)
            read_hz = series(events, "carrier_hz", asset=str(i))
            carrier_errors.extend(read_hz - carrier_hz - 5 * offset_hz)
            shunted_v.extend(series(events, "receiver_v", asset=str(i + len(SIGNALS))))
    level_error, carrier_error_hz = np.abs(level_errors).max(), np.abs(carrier_errors).max()
    figure(
        f"worst of {len(level_errors)}: level {level_error:.2%}, carrier {carrier_error_hz:.3f} Hz"
    )
    figure(f"shunted reads {np.min(shunted_v):.3f} to {np.max(shunted_v):.3f} V")
    assert level_error <= 0.01
    assert carrier_error_hz <= 0.5
    assert np.max(shunted_v) <= 0.2


def band_noise(t, level, seed):
    """Gaussian noise of this RMS, all of it from 300 to 900 Hz."""
    inside = np.abs(np.fft.rfftfreq(len(t), 1 / RATE_HZ) - 600) <= 300
    noise = np.fft.irfft(np.fft.rfft(hiss(t, 1, seed)) * inside)
    return level * noise / rails.rms(noise)


def test_level_in_noise(figure):
    """Simulated, through the pipeline: the mean of ten readings, ten signals, four noises each.

    The noise fills 300-900 Hz and stands 3.5 dB above the clear signal of 0.8 V.
    """
    t, signals = times(10), SIGNALS * 4
    levels_v = [0.8] * len(signals) + [0.056] * len(SIGNALS)
    rows = [
        keyed(t, *pair, level_v) + band_noise(t, 0.8 * 10 ** (3.5 / 20), seed)
        for seed, (pair, level_v) in enumerate(zip(signals + SIGNALS, levels_v, strict=True))
    ]
    events = receivers(rows, signals + SIGNALS)
    read_v = np.array([series(events, "receiver_v", asset=str(i)) for i in range(len(rows))])
    errors, shunted_v = read_v[: len(signals)].mean(axis=1) / 0.8 - 1, read_v[len(signals) :]
    figure(f"level over 10 s: worst {np.abs(errors).max():.1%}, bias {errors.mean():+.1%}")
    figure(
        f"shunted: worst mean {shunted_v.mean(axis=1).max():.3f} V, peak {shunted_v.max():.3f} V"
    )
    assert np.abs(errors).max() <= 0.05
    assert shunted_v.mean(axis=1).max() <= 0.2


@pytest.mark.parametrize("kind", ["traction", "impulses", "noise"])
def test_gain_from_gating(kind, figure):
    """Simulated, without the canceller, at -3.5 dB across 300-900 Hz.

    The band is shut during the pauses that the tone meter finds, window by window. The gain is
    in the ratio of RMS signal to RMS interference, and cannot pass 41% for half-and-half keying.
    """
    t, length, gains = times(9), window_length(RATE_HZ), []
    foreign = {
        "traction": harmonics(rails.wandering(t)) * rails.swing(t),
        "impulses": hiss(t, 1) * (np.random.default_rng(1).random(len(t)) < 50 / RATE_HZ),
        "noise": hiss(t, 1),
    }[kind]
    band = signal.butter(4, (300, 900), "bandpass", fs=RATE_HZ, output="sos")
    mains = Mains(50.0, np.full((1, 130), kind == "traction"))
    for carrier_hz, keying_hz in SIGNALS:
        wanted, noise = signal.sosfiltfilt(band, [keyed(t, carrier_hz, keying_hz), foreign])
        noise *= 10 ** ((db(wanted, noise) + 3.5) / 20)
        meter = ToneMeter([carrier_hz], [keying_hz], rails.LOW_CARRIERS_HZ, (8, 12))
        gate = np.ones(len(t))
        for first in range(0, len(t) - length, length):
            part = slice(first, first + length)
            tones = meter.measure(Spectrum((wanted + noise)[None, part], RATE_HZ), mains)
            if tones.keyed[0]:
                turns = tones.modulation_hz[0] * (t[part] - t[part].mean())
                gate[part] = np.cos(tones.keying_rad[0] + 2 * np.pi * turns) > 0
        gains.append(100 * (10 ** ((db(wanted * gate, noise * gate) + 3.5) / 20) - 1))
    figure(f"{spread(gains, '%')}; published {'10-30' if kind == 'traction' else '8-23'}%")
    assert np.median(gains) >= 10
