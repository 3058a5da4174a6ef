"""What the further kinds have learned comes back after a restart, and can be forgotten."""

import json

import numpy as np
import pytest

from tests.support.room import wires
from tests.support.stations import Arrays, replay_of


@pytest.mark.parametrize(
    ("table", "inputs", "keys", "state"),
    [
        ("batteries", ["voltage"], {"cells": 6}, {"capacities": [[19.5, 2.5]]}),
        ("signals", ["red"], {}, {"usual_a": {"night.red": 0.09}}),
        ("wheel_sensors", ["signal"], {}, {"lobe_v": 0.5, "rest_v": 0.1}),
        ("levels", ["value"], {"nominal": 24}, {"hours": [[400_000, 24.5]]}),
        ("timings", ["start", "end"], {}, {"usual_s": 4.5, "count": 70}),
    ],
)
def test_a_snapshot_of_version_1(table, inputs, keys, state):
    source = Arrays(rate_hz=2000, columns=dict.fromkeys(inputs, np.zeros(1)))
    site = {table: [{"id": "X", "inputs": wires(inputs), **keys}]}
    monitor = replay_of(site, io=source).pipeline.monitors["X"]
    monitor.restore({"version": 1, **state})
    assert json.loads(json.dumps(monitor.snapshot())).items() >= {"version": 1, **state}.items()
    monitor.relearn()
    assert not monitor.snapshot()[next(iter(state))]
    with pytest.raises(ValueError, match="version 2"):
        monitor.restore({"version": 2, **state})
