"""The mains canceller against its peers, the tonal measurements, and the speed of both."""

import itertools
import time
import tracemalloc

import numpy as np
import pytest
import soundfile
from scipy import signal

from monitor.dsp.canceller import MainsCanceller
from monitor.dsp.spectrum import Spectrum, window_length
from monitor.dsp.tone_meter import Mains, ToneMeter
from tests import rails, stations
from tests.benchmarks.mains_peers import mne_notch, scipy_notches, two_bin
from tests.rails import RATE_HZ, cleaned, db, filtered, harmonics, hiss, keyed, series, times

UNDER = 10 ** (25 / 20)
SIGNALS = list(itertools.product(rails.LOW_CARRIERS_HZ, (8, 12)))
OFFSETS_HZ = (-0.2, 0.0, 0.2)


def traction(outside_data, t, offset_hz, seed):
    """20 odd harmonics of RMS 1, falling as 1 / order, and their mean frequency."""
    path = outside_data / "mains" / f"00{1 + seed % 3}_ref.wav"
    cycles = rails.measured_cycles(path, t, offset_hz, start_s=20 + 13 * (seed % 30))
    return harmonics(cycles, seed=seed) * rails.swing(t, 3 + seed % 5), np.ptp(cycles) / t[-1]


def spread(values, unit="dB"):
    return f"worst {min(values):.1f}, median {np.median(values):.1f} {unit}"


@pytest.mark.parametrize("shape", [filtered, keyed], ids=["filtered", "sharp"])
def test_canceller_against_peers(shape, outside_data, figure):
    """Simulated, with the drift of measured mains. Ten signals at three offsets, 12 s each.

    The carrier stands 25 dB under 20 odd harmonics whose load swings by 30%. `filtered` keying
    has its sidebands up to the fifth; `sharp` has them all, so some always lie on a harmonic.
    The canceller is told nothing. MNE and SciPy are given the scene's mean frequency, and keep
    the best of their widths for each scene. The first and last 3 s are not scored, to spare them.
    """
    t, scored = times(12), slice(3 * RATE_HZ, -3 * RATE_HZ)
    groups = {}
    for seed, offset_hz in enumerate(OFFSETS_HZ):
        mains, mains_hz = traction(outside_data, t, offset_hz, seed)
        lines_hz = mains_hz * np.array(rails.ODD)
        wanted = np.array([shape(t, *pair) for pair in SIGNALS])
        heard = wanted + UNDER * mains
        tries = {
            "canceller": [[cleaned(row) for row in heard]],
            "MNE": (
                mne_notch(heard, lines_hz, *widths)
                for widths in itertools.product((0.1, 0.5, 1, 2, 3), (1, 2, 4))
            ),
            "SciPy notches": (scipy_notches(heard, lines_hz, hz) for hz in (0.5, 1, 2, 4)),
            "two-bin": ([two_bin(row, lines_hz, s) for row in heard] for s in (0.25, 0.5, 1)),
        }
        best_db = {
            name: np.max([list(map(db, wanted, (out - wanted)[:, scored])) for out in outs], axis=0)
            for name, outs in tries.items()
        }
        last = 5 if shape is filtered else 99
        for i, (carrier_hz, keying_hz) in enumerate(SIGNALS):
            sidebands_hz = carrier_hz + keying_hz * np.arange(-last, last + 1, 2)
            near = np.abs(sidebands_hz[:, None] - lines_hz).min() < 4
            groups.setdefault(near, []).append({name: best_db[name][i] for name in tries})
    margins = {
        near: [scene["canceller"] - scene["MNE"] for scene in scenes]
        for near, scenes in groups.items()
    }
    for near, scenes in sorted(groups.items()):
        figure(f"{len(scenes)} scenes with {'a' if near else 'no'} sideband within 4 Hz; SNR out:")
        for name in scenes[0]:
            figure(f"  {name}: {spread([scene[name] for scene in scenes])}")
        figure(f"  canceller above MNE: {spread(margins[near])}")
    assert min(margins[True]) >= 0
    if shape is filtered:
        assert min(scene["canceller"] for scene in groups[False]) >= 50
        assert min(margins[False]) >= 10


@pytest.mark.parametrize(
    ("name", "mains_hz"),
    [("001_ref", 50), ("002_ref", 50), ("003_ref", 50), ("recorded_frequency", 60)],
)
def test_measured_mains(name, mains_hz, outside_data, figure):
    """Measured. The whole file, ends included, with a tone added 10 Hz above and 40 dB below.

    The fundamental is the power within 2 Hz of nominal; the tone is read by correlation.
    """
    samples, rate_hz = soundfile.read(outside_data / "mains" / f"{name}.wav", always_2d=True)
    samples, t = samples[:, 0], np.arange(len(samples)) / rate_hz
    added = rails.tone(t, mains_hz + 10, rails.rms(samples) / 100)
    out = cleaned(samples + added, rate_hz, mains_hz)
    near = np.abs(np.fft.rfftfreq(len(t), 1 / rate_hz) - mains_hz) <= 2
    down_db = db(*(np.abs(np.fft.rfft(x)[near]) for x in (samples, out)))
    kept = (out @ added) / (added @ added)
    figure(f"{t[-1]:.0f} s: fundamental down {down_db:.1f} dB, tone off by {kept - 1:+.3%}")
    assert down_db >= 50
    assert kept == pytest.approx(1, abs=0.01)


def receivers(rows, signals):
    """The events of one circuit for each row; circuit i is named str(i)."""
    circuits = [
        rails.circuit(["receiver"], *pair, asset=str(i), prefix=str(i))
        for i, pair in enumerate(signals)
    ]
    columns = {f"{i}receiver": row for i, row in enumerate(rows)}
    source = stations.Arrays(rate_hz=RATE_HZ, columns=columns)
    return stations.run({"track_circuits": circuits}, rec=source)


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
            other_hz = sorted(rails.LOW_CARRIERS_HZ, key=lambda hz: abs(hz - carrier_hz))[1]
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


def station_rows(seconds, count=64):
    t = times(seconds)
    mains = [harmonics(rails.wandering(t), 14, seed=i) * rails.swing(t, 5 + i) for i in range(4)]
    signals = [SIGNALS[i % len(SIGNALS)] for i in range(count)]
    carriers = {pair: filtered(t, *pair, 0.8) for pair in set(signals)}
    rows = [carriers[pair] + mains[i % 4] + hiss(t, 0.01, i) for i, pair in enumerate(signals)]
    return np.array(rows), signals


def cpu_s(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def test_speed(figure):
    """Simulated: 64 channels of 60 s at 8 kHz, one thread, CPU time, the best of two runs.

    The canceller takes a second at a time. MNE takes it all at once, with its default FIR design.
    The pipeline runs 64 circuits from samples in memory to events.
    """
    rows, signals = station_rows(60)

    def cancel():
        canceller = MainsCanceller(RATE_HZ, len(rows))
        for block in np.split(rows, 60, axis=1):
            canceller.push(block)
        canceller.finish()

    works = {
        "canceller": cancel,
        "MNE": lambda: mne_notch(rows, 50.0 * np.array(rails.ODD), 2, 1),
        "pipeline": lambda: receivers(rows, signals),
    }
    spent_s = np.min([[cpu_s(work) for work in works.values()] for _ in range(2)], axis=0)
    speed = dict(zip(works, 64 * 60 / spent_s, strict=True))
    figure(", ".join(f"{name} {value:.0f}" for name, value in speed.items()) + " channel-s/s")
    figure(f"the canceller is {speed['canceller'] / speed['MNE']:.1f} times as fast as MNE")
    assert speed["canceller"] >= 2 * speed["MNE"]
    assert speed["pipeline"] >= 500


def test_memory_is_flat(tmp_path, figure):
    """Simulated: the peak of traced memory while a WAV of four circuits is analysed."""
    rows, signals = station_rows(19, count=4)
    circuits = [rails.circuit(["receiver"], *pair, asset=str(i)) for i, pair in enumerate(signals)]
    for i, circuit in enumerate(circuits):
        circuit["inputs"]["receiver"]["channel"] = i
    peaks = []
    for repeats in (1, 2, 20):
        path = tmp_path / f"{repeats}.wav"
        soundfile.write(path, np.tile(rows, repeats).T, RATE_HZ, "FLOAT")
        source = {"driver": "file", "path": str(path)}
        tracemalloc.start()
        assert sum(1 for _ in stations.replay_of({"track_circuits": circuits}, rec=source).events())
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    # The first run only loads modules and fills caches.
    figure(f"{peaks[1]:.1f} MB for 38 s, {peaks[2]:.1f} MB for 380 s")
    assert peaks[2] < 1.1 * peaks[1]
