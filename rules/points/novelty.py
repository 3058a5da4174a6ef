"""How unlike its machine's first throws a shape is, by scikit-learn's local outlier factor."""

import numpy as np

from rules.points.trace import Curve

NOVEL = 2.5
_NEIGHBOURS = 5


class Novelty:
    """Fitted to the known shapes, a row each. Differences below `least_distance` do not count."""

    def __init__(self, known: Curve, least_distance: float) -> None:
        # Imported here: it takes a second and tens of megabytes, which a new station can spare.
        from sklearn.neighbors import LocalOutlierFactor

        self._known, self._least_distance = known, least_distance
        neighbours = min(_NEIGHBOURS, len(known) - 1)
        model = LocalOutlierFactor(neighbours, metric="precomputed")
        apart, nearest = model.fit(self._distances(known) * (1 - np.eye(len(known)))).kneighbors()
        self._neighbours, self._radii = neighbours, apart[:, -1]
        self._densities = 1 / np.maximum(apart, self._radii[nearest]).mean(axis=1)

    def score(self, shape: Curve) -> float:
        """About 1 for a familiar shape, and above `NOVEL` for a strange one."""
        # The model's own `score_samples` gives the same, but takes longer than the rest of a throw.
        apart = self._distances(shape[None])[0]
        nearest = np.argsort(apart)[: self._neighbours]
        reach = np.maximum(apart[nearest], self._radii[nearest]).mean()
        return float(self._densities[nearest].mean() * reach)

    def _distances(self, shapes: Curve) -> Curve:
        # Without a least distance, throws that are all alike would make any difference look vast.
        apart = np.linalg.norm(shapes[:, None] - self._known, axis=2)
        distances: Curve = np.hypot(apart, self._least_distance)
        return distances
