"""A lead-acid battery on a float charger, after Shepherd's equation."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from drivers.source import Samples

_REST_V, _SLOPE_V, _KNEE_V, _POLE = 2.1, 0.17, 0.004, 1.03
_EFFICIENCY = 0.9


@dataclass(frozen=True, slots=True)
class SimulatedBattery:
    """A cell stands at 1.8 V when `capacity_ah` has been drawn."""

    cells: int = 6
    capacity_ah: float = 20.0
    load_a: float = 2.5
    charge_a: float = 3.0
    float_cell_v: float = 2.23

    def levels(
        self, time_s: Samples, outages_s: Iterable[tuple[float, float]] = ()
    ) -> dict[str, Samples]:
        """The charger is off in each outage. The battery must be full again before the next."""
        cell_v = self.float_cell_v + 0.01 * np.sin(2 * np.pi * time_s / 86_400)
        current = np.full(len(time_s), -0.02)
        for start_s, end_s in outages_s:
            drawn_ah = self.load_a * (np.clip(time_s, start_s, end_s) - start_s) / 3600
            drawn_ah -= _EFFICIENCY * self.charge_a * np.maximum(0, time_s - end_s) / 3600
            share = np.clip(drawn_ah / self.capacity_ah, 0, _POLE - 0.01)
            loaded_v = _REST_V - _SLOPE_V * share - _KNEE_V * share / (_POLE - share)
            out, back = (time_s >= start_s) & (time_s < end_s), (time_s >= end_s) & (drawn_ah > 0)
            cell_v = np.select([out, back], [loaded_v, 2.38 - 0.36 * share], cell_v)
            current = np.select([out, back], [self.load_a, -self.charge_a], current)
        return {"voltage": self.cells * cell_v, "current": current}
