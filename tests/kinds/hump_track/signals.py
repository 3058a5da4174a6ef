"""What the two inputs of a hump track record."""

import numpy as np

RATE_HZ, TICK = 16_000, 4000


def tick_of(line, axles, rng):
    """The source is 0.1 V. Each input adds 0.5 mV of noise, and the rails 20 mV of harmonics."""
    source_v = rng.normal(0, 0.1, TICK)
    orders = np.arange(1, 140, 2)[:, None]
    angles = 2 * np.pi * (50 * orders * np.arange(TICK) / RATE_HZ + rng.uniform(size=orders.shape))
    resistor_v = line.resistor_v(source_v, RATE_HZ, axles) + (0.025 / orders * np.sin(angles)).sum(
        0
    )
    return np.array([source_v, resistor_v]) + rng.normal(0, 5e-4, (2, TICK))
