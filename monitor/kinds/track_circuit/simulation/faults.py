"""What can go wrong with a simulated track circuit, as changes to its physical quantities."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from drivers.source import Samples

HEALTHY = {
    # Shares of the adjusted value.
    "supply": 1.0,
    "generator": 1.0,
    "filter": 1.0,
    "code": 1.0,
    # The receiver's output to the relay, and a foreign feed on the relay.
    "relay_v": 6.0,
    "foreign_v": 0.05,
    "ripple_v": 0.3,
    # The occupancy relay is stuck up where this passes 1.
    "occupancy_stuck": 0.01,
    "short_ohm": 1e6,
    "bond_ohm": 1e-6,
    # At the receiver: the neighbour's carrier, and a steady tone near this circuit's own.
    "neighbour_v": 0.03,
    "interferer_v": 1e-4,
    # The return current: its unbalance, and the DC in it as a share of its 50 Hz.
    "asymmetry": 0.03,
    "dc_share": 1e-4,
}
"""The circuit itself gives `clear_v`, `ballast_ohm_km` and `traction_a`."""

EFFECTS: dict[str, dict[str, tuple[float, float]]] = {
    "FR1": {"generator": (0.77, 0.70)},
    "FR2": {"generator": (0.77, 0.70)},
    "FR3": {"filter": (0.80, 0.68)},
    "FR4": {"clear_v": (1.28, 1.40)},
    "FR5": {"clear_v": (1.155, 1.165)},
    "FR6": {"clear_v": (0.455, 0.425)},
    "FR7": {"clear_v": (0.38, 0.34)},
    "FR8": {"short_ohm": (0.004, 0.001)},
    "FR9": {"occupancy_stuck": (2.0, 2.0)},
    "FR10": {"short_ohm": (0.07, 0.04)},
    "FR11": {"foreign_v": (8.6, 12.0)},
    "FR12": {"relay_v": (3.5, 1.0)},
    "FR13": {"ripple_v": (1.0, 2.5)},
    "FR14": {"code": (0.7, 0.3)},
    "FR15": {"supply": (0.88, 0.84)},
    "FR16": {"ballast_ohm_km": (0.9, 0.7)},
    "TC_FALSE_CLEAR": {"foreign_v": (5.0, 7.0)},
    "TC_FALSE_OCCUPIED": {"relay_v": (0.2, 0.05)},
    "TC_UNEXPLAINED": {"generator": (1.20, 1.25), "filter": (0.83, 0.80)},
    "broken_rail": {"bond_ohm": (20.0, 1e4), "asymmetry": (0.8, 1.0)},
    "short_circuit": {"short_ohm": (0.25, 0.01)},
    "failed_joint": {"neighbour_v": (0.45, 1.0)},
    "burnt_jumper": {"asymmetry": (0.3, 0.9), "bond_ohm": (0.3, 3.0)},
    "wet_ballast": {"ballast_ohm_km": (0.7, 0.25)},
    "interference": {"interferer_v": (0.55, 1.2)},
    # A saturated choke is a poor shunt. 600 A x 0.2 x 0.12 magnetises it with 14.4 A.
    "choke_saturation": {
        "traction_a": (450.0, 750.0),
        "dc_share": (0.2, 0.2),
        "asymmetry": (0.11, 0.12),
        "short_ohm": (0.5, 0.25),
    },
}
"""Each fault's quantities, at its mildest and its worst.

FR2, FR14 and TC_FALSE_CLEAR show only under a train.
"""


@dataclass(frozen=True, slots=True)
class Fault:
    """One of `EFFECTS`, from `start_s` to `end_s`."""

    kind: str
    start_s: float = -math.inf
    end_s: float = math.inf
    severity: float = 0.5
    """From 0 to 1."""
    onset_s: float = 0.0
    """How long it takes to develop."""
    place: float = 0.5
    """Where a break or a short lies, from 0 at the feed end to 1 at the receiver end."""

    def share(self, time_s: Samples) -> Samples:
        """How far it has developed, from 0 to 1."""
        grown = np.minimum((time_s - self.start_s) / self.onset_s, 1) if self.onset_s else 1.0
        return np.where((time_s >= self.start_s) & (time_s < self.end_s), grown, 0.0)


def conditions(
    time_s: Samples, own: Mapping[str, float], faults: Iterable[Fault]
) -> dict[str, Samples]:
    """Every quantity at these times, and `place`. Quantities change by ratio, not by amount."""
    now = {name: np.full(len(time_s), x) for name, x in {**HEALTHY, **own, "place": 0.5}.items()}
    for fault in faults:
        share = fault.share(time_s)
        for name, (mildest, worst) in EFFECTS[fault.kind].items():
            target = mildest * (worst / mildest) ** fault.severity
            now[name] = now[name] * (target / now[name]) ** share
            if name in ("short_ohm", "bond_ohm"):
                now["place"] = np.where(share > 0, fault.place, now["place"])
    return now
