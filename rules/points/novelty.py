"""How unlike its machine's first throws a shape is, by scikit-learn's local outlier factor."""

import numpy as np

from rules.points.reference import Reference
from rules.points.signature import Signature

NOVEL = 2.5
_NEIGHBOURS = 5


def novelty(throw: Signature, reference: Reference) -> float:
    """About 1 for a familiar shape, and above `NOVEL` for a strange one."""
    # Imported here: it takes a second and tens of megabytes, and a new station needs neither yet.
    from sklearn.neighbors import LocalOutlierFactor

    known = reference.residuals
    # Throws that are all alike would make any difference look vast, so each is given an axis of
    # its own, which sets them a fixed small distance apart.
    apart = 0.5 * reference.machine.margins.shape * np.eye(len(known) + 1)
    points = np.hstack((np.vstack((known, reference.residual(np.array(throw.profile)))), apart))
    model = LocalOutlierFactor(min(_NEIGHBOURS, len(known) - 1), algorithm="ball_tree")
    return float(-model.fit(points).negative_outlier_factor_[-1])
