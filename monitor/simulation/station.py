"""The demo's station, made of each kind's part. Its signals are named `<asset>.<input>`."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from drivers.source import Samples
from monitor.simulation.demo import (
    battery,
    feeder,
    level,
    points,
    return_current,
    signal,
    timing,
    track,
    wheel_sensor,
)
from monitor.simulation.demo.part import Channels, Stretch
from monitor.simulation.waveforms import impulses, noise

PARTS = (
    track.PART,
    points.PART,
    return_current.PART,
    battery.PART,
    signal.PART,
    wheel_sensor.PART,
    feeder.PART,
    level.PART,
    timing.PART,
)
PART_OF = {asset: part for part in PARTS for asset in part.wiring}

_NOISE_SHARE = 0.002


def signals(
    names: Sequence[str], first: int, count: int, rate_hz: float, *, raw: bool, faults: bool
) -> Samples:
    """A row for each name, from sample number `first`: waveforms if `raw`, or else levels."""
    wanted = defaultdict(list)
    for asset, _, quantity in (name.partition(".") for name in names):
        wanted[asset].append(quantity)
    stretch = Stretch(first, count, rate_hz, raw, faults)
    found: Channels = {}
    for asset, quantities in wanted.items():
        made = PART_OF[asset].signals(asset, quantities, stretch)
        found |= {f"{asset}.{quantity}": made[quantity] for quantity in quantities}
    for seed, name in enumerate(names):
        found[name] = found[name] * (1 + noise(first, count, _NOISE_SHARE, seed))
        if raw and name.endswith(".receiver"):
            found[name] += impulses(first, count, rate_hz, per_s=0.5, peak=1.0, seed=seed)
    return np.array([found[name] for name in names])
