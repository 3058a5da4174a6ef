"""The decimator and the line probe, against tones whose values are known by arithmetic."""

import numpy as np
import pytest

from monitor.dsp.decimation import Decimator
from monitor.dsp.line_probe import LineProbe
from monitor.dsp.narrow_product import NarrowProduct
from tests.support.rails import hiss, rms, times, tone


def lowered(rows, rate_hz, cuts=()):
    decimator = Decimator(rate_hz, len(rows), 6400)
    blocks = np.split(np.array(rows, dtype=np.float32), cuts, axis=1)
    return decimator, np.hstack([decimator.push(block) for block in blocks])


@pytest.mark.parametrize(("rate_hz", "factor"), [(32000, 2), (44100, 3), (48000, 3), (192000, 13)])
def test_the_band_is_kept_and_nothing_folds_into_it(rate_hz, factor):
    t = times(0.1, rate_hz)
    rows = [tone(t, 50), tone(t, 6400), tone(t, rate_hz / factor - 6390)]
    decimator, out = lowered(rows, rate_hz, cuts=[0, 1, 5, 700, 701, 2000])
    assert (decimator.factor, out.shape[1]) == (factor, -(-len(t) // factor))
    then = (t[::factor] - decimator.delay / rate_hz)[100:]
    assert out[:2, 100:] == pytest.approx(np.array([tone(then, 50), tone(then, 6400)]), abs=3e-4)
    assert rms(out[2, 100:]) < 1.2e-4


def test_an_unknown_sample_does_not_spread():
    t = times(0.1, 48000)
    holed = tone(t, 480)
    holed[[900, 1501]] = np.nan
    decimator, out = lowered([holed, tone(t, 480), np.nan * t], 48000, cuts=[901])
    lead = decimator.delay // 3
    assert np.flatnonzero(np.isnan(out[0])).tolist() == [*range(lead), 300 + lead]
    assert np.nanmax(np.abs(out[0] - out[1])) < 0.002
    assert np.isnan(out[2]).all()


def test_the_probe_reads_a_line_and_the_whole():
    t = (np.arange(6001) - 3000) / 8000
    samples = 3 * np.cos(2 * np.pi * 480.3 * t + 0.7) + 4 * np.cos(2 * np.pi * 1000 * t)
    lines, level = LineProbe(8000, np.array([[480.3, 700, 7000]])).read(samples[None])
    assert lines[0] == pytest.approx([3 * np.exp(0.7j), 0, 0], abs=1e-4)
    assert level[0] == pytest.approx(5 / np.sqrt(2), rel=1e-4)


@pytest.mark.parametrize("length", [1920, 1764, 1931])
def test_a_narrow_product_is_the_plain_one(length):
    t = times(length / 48000, 48000)
    waves = np.column_stack([tone(t, hz, phase_rad=hz) for hz in range(50, 2000, 25)])
    signal, shares = hiss(t, 1)[None], hiss(waves[0], 1)[None]
    product = NarrowProduct(waves.astype(np.float32))
    assert product.shares(signal.astype(np.float32)) == pytest.approx(signal @ waves, abs=2e-3)
    assert product.signals(shares.astype(np.float32)) == pytest.approx(shares @ waves.T, abs=2e-4)
