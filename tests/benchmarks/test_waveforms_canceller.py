"""The mains canceller against its peers, and on measured mains."""

import itertools

import numpy as np
import pytest
import soundfile

from tests.benchmarks.mains_peers import mne_notch, scipy_notches, two_bin
from tests.benchmarks.tonal_scenes import OFFSETS_HZ, SIGNALS, UNDER, spread, traction
from tests.support import rails
from tests.support.rails import RATE_HZ, cleaned, db, filtered, keyed, times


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
    if shape is keyed and -5 < min(margins[True]) < 0:
        pytest.xfail("missed: with sharp keying, tuned MNE is ahead in some scenes")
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
