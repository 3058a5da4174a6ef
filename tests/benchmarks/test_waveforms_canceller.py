"""The mains canceller against its peers, and on measured mains."""

import numpy as np
import pytest
import soundfile

from tests.benchmarks.mains_peers import mne_tuned, scipy_notches, two_bin
from tests.benchmarks.tonal_scenes import OFFSETS_HZ, SIGNALS, UNDER, run_in, spread, traction
from tests.support import rails
from tests.support.rails import RATE_HZ, cleaned, cleaned_in_pipeline, db, filtered, keyed, times
from tests.support.sites import unpack_release

_CLEAN_EACH = """
from monitor.dsp.canceller import MainsCanceller
rows = np.load(arguments[0])
for row in rows:
    canceller = MainsCanceller(8000)
    row[:] = np.hstack([canceller.push(row), canceller.finish()])
np.save(arguments[0], rows)
"""
# The shape of the keying, the RMS of white noise, and the level of a neighbour.
SCENES = {
    "sharp": (keyed, 0, 0),
    "sharp, noise 40 dB down": (keyed, 0.01, 0),
    "sharp, noise 20 dB down": (keyed, 0.1, 0),
    "sharp, with a neighbour": (keyed, 0.01, 0.3),
    "filtered": (filtered, 0, 0),
    "filtered, noise 40 dB down": (filtered, 0.01, 0),
}


@pytest.mark.parametrize("scene", SCENES)
def test_canceller_against_peers(scene, outside_data, tmp_path, figure):
    """Simulated, with the drift of measured mains. Ten signals at three offsets, 15 s each.

    The carrier stands 25 dB under 20 odd harmonics whose load swings by 30%. `filtered` keying
    has its sidebands up to the fifth; `sharp` has them all, so some always lie on a harmonic.
    Noise and the neighbour are wanted too: whatever is taken from them counts as error.
    The pipeline knows the nominal carrier and keying. The peers are given the scene's mean mains
    frequency, and keep their best settings for each scene. The first and last 5 s are not scored.
    """
    shape, noise, beside = SCENES[scene]
    t, scored = times(15), slice(5 * RATE_HZ, 10 * RATE_HZ)
    release, snr_db = unpack_release(tmp_path), {}
    wanted = np.array(
        [
            shape(t, hz, keying_hz)
            + shape(t + 0.02, rails.nearest_other_hz(hz), 20 - keying_hz, beside)
            + rails.hiss(t, noise, i)
            for i, (hz, keying_hz) in enumerate(SIGNALS)
        ]
    )
    for seed, offset_hz in enumerate(OFFSETS_HZ):
        mains, mains_hz = traction(outside_data, t, offset_hz, seed)
        lines_hz, heard = mains_hz * np.array(rails.ODD), wanted + UNDER * mains
        np.save(tmp_path / "rows.npy", heard)
        run_in(release, _CLEAN_EACH, tmp_path / "rows.npy")
        tries = {
            "pipeline": [list(map(cleaned_in_pipeline, heard, SIGNALS))],
            "release": [np.load(tmp_path / "rows.npy")],
            "MNE": [mne_tuned(heard, lines_hz, wanted, scored)],
            "SciPy notches": (scipy_notches(heard, lines_hz, hz) for hz in (0.5, 1, 2, 4)),
            "two-bin": ([two_bin(row, lines_hz, s) for row in heard] for s in (0.25, 0.5, 1)),
        }
        for name, outs in tries.items():
            errors = (np.array(out)[:, scored] - wanted[:, scored] for out in outs)
            snr_db.setdefault(name, []).extend(
                np.max([list(map(db, wanted, e)) for e in errors], 0)
            )
    for name, values in snr_db.items():
        figure(f"{name}: {spread(values)}")
    leads_db = {name: np.subtract(snr_db["pipeline"], snr_db[name]) for name in ("MNE", "release")}
    for name, values in leads_db.items():
        figure(f"pipeline above {name}: {spread(values)}")
    assert np.median(leads_db["release"]) > -0.5
    assert min(leads_db["MNE"]) > -3 and np.median(leads_db["MNE"]) > (3 if shape is keyed else 0)
    if shape is keyed and min(leads_db["MNE"]) < 10 and (beside or noise > 0.01):
        pytest.xfail("missed: noise and a neighbour's sidebands go with the harmonics")
    assert min(leads_db["MNE"]) >= (10 if shape is keyed else 0)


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
