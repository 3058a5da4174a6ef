"""How often the wheel sensor's receiver miscounts."""

import numpy as np
import pytest

from monitor.kinds.wheel_sensor.monitor.receiver import Receiver
from monitor.kinds.wheel_sensor.simulation import wheels
from tests.support.room import sparks

RATE_HZ, BATCH = 2000, 1000


def miscounts(density, rng, lowest_v):
    """Missed and invented axles among one batch. A wrong direction is one of each."""
    kmh = rng.uniform(0.5, 200, BATCH) * rng.choice([-1, 1], BATCH)
    # Each wheel has 1.85 m of its own, as in a bogie. The first seconds are at rest.
    own_s = 1.85 / np.abs(kmh / 3.6)
    ends_s = 3 + np.cumsum(own_s)
    time_s = np.arange(int(ends_s[-1] + 2) * RATE_HZ) / RATE_HZ
    heights_v = np.maximum(lowest_v, rng.normal(0.5, 0.1, BATCH))
    volts = wheels(time_s, ends_s - own_s / 2, kmh, heights_v) + 0.1 * np.sin(time_s / 100)
    count = int(time_s[-1])
    volts += sparks(time_s, rng.uniform(0, count, count), rng.choice([-0.5, 0.5], count))
    volts += rng.normal(0, np.sqrt(density * RATE_HZ / 2), len(time_s))
    receiver, right, wrong = Receiver(RATE_HZ, 0.06), np.zeros(BATCH), 0
    for number, block in enumerate(volts.reshape(-1, RATE_HZ // 4)):
        for first, _ in receiver.push(block, number / 4)[0]:
            wheel = min(BATCH - 1, np.searchsorted(ends_s, first.end_s))
            good = first.sign == np.sign(kmh[wheel]) and not right[wheel]
            right[wheel] += good
            wrong += not good
    return np.array([BATCH - right.sum(), wrong], dtype=int)


@pytest.mark.parametrize(
    ("density", "lowest_v", "axles"),
    [
        (3e-7, 0.2, 100_000),
        (3e-7, 0.0, 100_000),
        (1e-6, 0.2, 20_000),
        (3e-6, 0.2, 10_000),
        (1e-5, 0.2, 10_000),
    ],
)
def test_miscounted_axles(figure, density, lowest_v, axles):
    """Speeds are uniform from 0.5 to 200 km/h, and heights are 0.5 V with a deviation of 0.1 V.

    There is white noise, a spark of 0.5 V each second, and a rest level that drifts by 0.1 V.
    """
    rng = np.random.default_rng(17)
    missed, invented = sum(miscounts(density, rng, lowest_v) for _ in range(axles // BATCH))
    figure(f"{density:g} V²/Hz, from {lowest_v} V: {missed} missed, {invented} invented of {axles}")
    if (density, lowest_v) == (3e-7, 0.2):
        assert missed == invented == 0
