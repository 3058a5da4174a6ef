"""The error of a hump track's free length, on a ladder network that the fit knows nothing of."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.dsp.response import band_response
from rules import hump
from tests.kinds.hump_track.ladder import SortingTrack, wagons
from tests.kinds.hump_track.signals import RATE_HZ, tick_of

DISTANCES_M, DRAWS = (10, 50, 100, 200, 300, 400), 25
NOMINAL = hump.Track(450, 1.0, 1.3)


def fitted(line, axles, track, rng):
    return hump.fit(*band_response(*tick_of(line, axles, rng), RATE_HZ, hump.BAND_EDGES_HZ), track)


def drawn(rng, **keys):
    mh, ohm, uf = rng.uniform(0.95, 1.05, 3)
    return SortingTrack(mh_per_km=1.3 * mh, ohm_per_km=4 * ohm, uf_per_km=uf, **keys)


def calibrated(line, rng):
    mh_per_km, share = hump.calibration([fitted(line, {}, NOMINAL, rng) for _ in range(5)], NOMINAL)
    return replace(NOMINAL, rail_mh_per_km=mh_per_km), share


def trial(line, axles, track, share, rng):
    """The error and the stated uncertainty. The error is NaN where no length is given."""
    found = fitted(line, axles, track, rng)
    length_m = hump.free_length_m(found, track, share)
    return np.nan if length_m is None else abs(length_m - min(axles)), hump.uncertainty_m(
        found, share
    )


def tell(figure, title, results):
    """Gives the worst errors, and the share of the given lengths within their uncertainty."""
    errors, stated = np.transpose(results, (2, 1, 0))
    given, worst = ~np.isnan(errors), np.fmax.reduce(errors, axis=1)
    cells = [
        f"{metres} m: {most:.1f} (±{np.median(row):.0f}, {DRAWS - count} unknown)"
        for metres, most, row, count in zip(DISTANCES_M, worst, stated, given.sum(1), strict=True)
    ]
    within = (errors <= stated).sum()
    figure(f"{title}: {'; '.join(cells)}; {within} of {given.sum()} within the uncertainty")
    return worst, within / given.sum()


@pytest.mark.parametrize(("ballast", "calibrate"), [(10, False), (3, False), (10, True)])
def test_hump_in_the_published_conditions(figure, ballast, calibrate):
    """Constants within 5% and the same at all frequencies, and one shunt of 0.5 Ω."""
    rng, results = np.random.default_rng(2), []
    for _ in range(DRAWS):
        line = drawn(rng, resistance_power=0, inductance_power=0, axle_uh=0)
        line = replace(line, ballast_ohm_km=ballast * rng.uniform(0.95, 1.05))
        rails = calibrated(line, rng) if calibrate else (NOMINAL, hump.UNCALIBRATED_SHARE)
        results.append([trial(line, {metres: 0.5}, *rails, rng) for metres in DISTANCES_M])
    worst, _ = tell(figure, f"one shunt, {ballast} Ω·km, calibrated {calibrate}", results)
    assert worst[-1] < (8 if calibrate else 40)


@pytest.mark.parametrize("ballast", [50, 10, 3, 1, 0.5])
def test_hump_by_distance_and_ballast(figure, ballast):
    """Calibrated at 10 Ω·km. The inductance then drifts by up to 1%.

    There is skin effect, and the ballast of each 50 m differs by a factor with a deviation of 1.35.
    A cut has 1 to 5 wagons, whose wheelsets have 0.02 to 0.5 Ω and 1.5 µH.
    """
    rng, results = np.random.default_rng(3), []
    for _ in range(DRAWS):
        patches = np.repeat(rng.lognormal(0, 0.3, 9), 50)
        line = drawn(rng, ballast_ohm_km=10 * patches)
        rails = calibrated(line, rng)
        mh_per_km = line.mh_per_km * rng.uniform(0.99, 1.01)
        line = replace(line, ballast_ohm_km=ballast * patches, mh_per_km=mh_per_km)
        cuts = [wagons(m, rng.integers(1, 6), 0.02 * 25 ** rng.uniform()) for m in DISTANCES_M]
        results.append([trial(line, axles, *rails, rng) for axles in cuts])
    _, within = tell(figure, f"wagons, {ballast} Ω·km", results)
    assert within > 0.9


@pytest.mark.parametrize("ballast", [10, 3, 1, 0.5])
def test_hump_with_a_broken_rail(figure, ballast):
    rng = np.random.default_rng(4)
    lines = [SortingTrack(ballast_ohm_km=ballast, broken_at_m=m) for m in range(10, 450, 10)]
    fits = [fitted(line, {}, NOMINAL, rng) for line in lines]
    lengths = [found and hump.free_length_m(found, NOMINAL, 0.02) for found in fits]
    given = sum(length is not None for length in lengths)
    figure(f"broken rail, {ballast} Ω·km: a length is given for {given} of {len(lines)} places")
    assert not given
