import numpy as np

from monitor.config.site import ReadingSettings
from monitor.events import Detail, Reading
from monitor.station.delivery.thinning import Thinning


def passed(series):
    thinning = Thinning(ReadingSettings())
    readings = (Reading(site="s", asset="a", time=t, values=v) for t, v in enumerate(series))
    return [reading.time for reading in readings if thinning.passes(reading)]


def test_a_steady_value_gives_only_the_heartbeat():
    assert passed({"u_v": 0.8 + 0.001 * (t % 2)} for t in range(100)) == [0, 30, 60, 90]


def test_a_step_a_state_and_an_unknown_pass_at_once():
    series = [{"u_v": 0.8, "k4": 41}] * 5 + [{"u_v": 0.7, "k4": 41}] * 5
    series += [{"u_v": 0.7, "k4": 42}] * 5 + [{"u_v": None, "k4": 42}] * 5
    assert passed(series) == [0, 5, 10, 15]


def test_a_value_that_is_only_noise_does_not_flood():
    noise = np.random.default_rng(0).rayleigh(1e-3, 600)
    assert len(passed({"interference_v": value} for value in noise)) < 45


def test_spectra_pass_every_ten_minutes():
    thinning = Thinning(ReadingSettings())
    spectra = (
        Detail(site="s", asset="a", time=t, name="spectrum_x", data={}) for t in range(0, 1300, 60)
    )
    assert [detail.time for detail in spectra if thinning.passes(detail)] == [0, 600, 1200]
