import numpy as np
import pytest

from monitor.simulation import waveforms
from tests.support.rails import rms, series, watch

T = waveforms.sample_times(0, 32000, 8000)


def line_rms(samples, frequency_hz):
    window = np.hanning(len(T))
    return abs((samples * window) @ np.exp(-2j * np.pi * frequency_hz * T)) / window.sum() * 2**0.5


@pytest.mark.parametrize(("modulation_hz", "edge_s"), [(8, 0), (12, 0.01), (0, 0)])
def test_a_carrier_has_the_true_rms_that_was_asked_for(modulation_hz, edge_s):
    carrier = waveforms.keyed_carrier(T, 480, modulation_hz, 0.8, edge_s=edge_s)
    assert rms(carrier) == pytest.approx(0.8, rel=0.003)


def test_ac_traction_has_odd_harmonics_and_dc_traction_multiples_of_300_hz():
    cycles = waveforms.mains_cycles(T, wander_hz=0)
    ac = waveforms.harmonics(cycles, waveforms.AC_TRACTION)
    dc = waveforms.harmonics(cycles, waveforms.DC_TRACTION)
    assert [line_rms(ac, hz) for hz in (50, 100, 450)] == pytest.approx([1, 0, 1 / 27], abs=1e-3)
    assert [line_rms(dc, hz) for hz in (50, 300, 600)] == pytest.approx([0, 1, 1 / 4], abs=1e-3)


def test_blocks_join_without_a_seam():
    def block(first, count):
        traction = waveforms.traction(waveforms.sample_times(first, count, 8000))
        return traction + waveforms.noise(first, count) + waveforms.impulses(first, count, 8000, 9)

    assert np.array_equal(np.hstack([block(0, 4100), block(4100, 5900)]), block(0, 10000))


@pytest.mark.parametrize("shape", [waveforms.AC_TRACTION, waveforms.DC_TRACTION])
def test_the_pipeline_reads_the_simulated_level(shape):
    receiver = waveforms.keyed_carrier(T, 580, 12, 0.8, edge_s=0.005)
    receiver += waveforms.traction(T, 10, shape) + waveforms.impulses(0, len(T), 8000, 2, peak=5)
    assert series(watch({"receiver": receiver}, 580, 12), "receiver_v") == pytest.approx(0.8, 0.02)
