"""Neighbours proposed for a simulated throat of 13 circuits, by how much and how dense the traffic.

The thresholds were chosen on seeds 0 to 29, so these are other seeds.
"""

import numpy as np
import pytest

from monitor.commissioning.adjacency import propose
from tests.support.throat_traffic import BORDERS, marked, traffic

SEEDS = range(100, 200)


@pytest.mark.parametrize("headway_s", [900, 120, 20])
def test_borders_are_found(headway_s, figure):
    for trains in (5, 10, 30, 100):
        marks = np.array([marked(propose(traffic(seed, trains, headway_s))) for seed in SEEDS])
        right, false, _, turned = marks.sum(axis=0)
        whole = np.count_nonzero(marks[:, 1:].sum(axis=1) == 0)
        figure(
            f"simulated, {trains} trains: {whole} of {len(SEEDS)} layouts wholly right; {right} of "
            f"{len(SEEDS) * len(BORDERS)} borders, {false} false, {turned} circuits with wrong ends"
        )
        assert false <= 0.02 * right
    assert whole >= (0.9 if headway_s > 20 else 0.6) * len(SEEDS)
