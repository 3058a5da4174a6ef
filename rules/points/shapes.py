"""Tells the two directions of a machine apart by the shapes of its throws alone."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from rules.points.signature import PROFILE_POINTS, Signature
from rules.points.trace import Curve

_Sides = NDArray[np.bool_]

_SMALLEST_SHARE = 0.33
_LEAST_GAIN = 0.68
_LEAST_DISTANCE = 0.015


def coordinates(throws: Sequence[Signature]) -> Curve:
    """A row for each throw. The mean distance of two rows is about their relative difference."""
    profiles = np.log([throw.profile[3:] for throw in throws])
    extras = [(np.log(throw.duration_s), 0.4 * (throw.tail is not None)) for throw in throws]
    return np.hstack((profiles, np.repeat(extras, PROFILE_POINTS // 2, axis=1)))


def alternation(sides: _Sides) -> float:
    """The share of throws that differ in shape from the one before."""
    return float(np.mean(sides[1:] != sides[:-1]))


def has_kin(throw: Signature, earlier: Sequence[Signature]) -> bool:
    """Whether two earlier throws are far more like this one than the usual throw is."""
    points = coordinates([throw, *earlier])
    apart = np.sort(np.abs(points[1:] - points[0]).mean(axis=1))
    return bool(apart[1] < 0.5 * np.abs(np.median(points[1:], axis=0) - points[0]).mean())


def two_shapes(throws: Sequence[Signature], least_alternation: float) -> _Sides | None:
    """Which throws have the second shape, or None where there is only one.

    Directions take turns and are about as common as each other. That keeps a few bad throws, or a
    change of weather, from passing for a direction.
    """
    points = coordinates(throws)
    best, best_cost = None, _LEAST_GAIN * _cost(points, np.median(points, axis=0))
    for sides in _first_guesses(points):
        for _ in range(3):
            if not _SMALLEST_SHARE <= sides.mean() <= 1 - _SMALLEST_SHARE:
                break
            centres = np.array([np.median(points[side], axis=0) for side in (~sides, sides)])
            sides = np.abs(points[:, None] - centres).mean(axis=2).argmin(axis=1) == 1
        else:
            cost = _cost(points, centres[sides.astype(int)])
            if (
                cost < best_cost
                and _SMALLEST_SHARE <= sides.mean() <= 1 - _SMALLEST_SHARE
                and alternation(sides) >= least_alternation
                and np.abs(centres[0] - centres[1]).mean() > _LEAST_DISTANCE
            ):
                best, best_cost = sides != sides[0], cost
    return best


def _cost(points: Curve, centres: Curve) -> float:
    return float(np.quantile(np.abs(points - centres).mean(axis=1), 0.7))


def _first_guesses(points: Curve) -> Iterator[_Sides]:
    yield np.arange(len(points)) % 2 == 1
    centred = points - np.median(points, axis=0)
    for scores in np.linalg.svd(centred, full_matrices=False)[0].T[:3]:
        yield scores > np.mean(np.quantile(scores, (0.25, 0.75)))
