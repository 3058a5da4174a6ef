"""Relays, with their levels and lags, over even steps of time."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rules.rail_line.two_port import Reals

Flags = NDArray[np.bool_]

SWITCHES_V = {"tonal": (0.32, 0.26), "phase": (12.0, 9.0), "coded": (3.2, 2.4)}
"""Where each type's receiving device picks up and releases. A tonal one then feeds a relay."""
TONAL_RELAY_V = (3.3, 1.4)


@dataclass
class Relays:
    """Works out relays over one stretch, and notes how much of its start rests on a guess."""

    steps: int
    step_hz: float
    unsure_steps: int = field(default=0, init=False)

    def follow(
        self, volts: Reals, switches_v: tuple[float, float], lags_s: tuple[float, float]
    ) -> Flags:
        """Whether the relay is up. Both pairs are for picking up, then for releasing."""
        volts = np.broadcast_to(volts, self.steps)
        return self.latch(volts >= switches_v[0], volts < switches_v[1], lags_s)

    def latch(self, lifts: Flags, drops: Flags, lags_s: tuple[float, float]) -> Flags:
        """It moves once a cause has lasted for its lag, and otherwise stays as it was."""
        step = np.arange(self.steps)
        up, down = (
            step - np.maximum.accumulate(np.where(cause, -1, step)) > round(lag_s * self.step_hz)
            for cause, lag_s in zip((lifts, drops), lags_s, strict=True)
        )
        last = np.maximum.accumulate(np.where(up | down, step, -1))
        self.unsure_steps = max(self.unsure_steps, int(np.count_nonzero(last < 0)))
        return np.where(last < 0, ~drops[0], up[last])
