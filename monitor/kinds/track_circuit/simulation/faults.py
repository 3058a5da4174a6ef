"""What can go wrong with a simulated track circuit, as changes to its physical quantities."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from drivers.source import Samples
from rules.rail_line.two_port import Reals

HEALTHY = {
    # Shares of the adjusted value.
    "supply": 1.0,
    "generator": 1.0,
    "filter": 1.0,
    "code": 1.0,
    "cable": 1.0,
    # How much further than adjusted the signal lags.
    "lag_deg": 1e-3,
    # The receiver's output to the relay, and a foreign feed on the relay.
    "relay_v": 6.0,
    "foreign_v": 0.05,
    "ripple_v": 0.3,
    # The occupancy relay is stuck up where this passes 1.
    "occupancy_stuck": 0.01,
    "short_ohm": 1e6,
    "bond_ohm": 1e-6,
    "joint_ohm": 1e6,
    # What rust or dirt adds to each axle's shunt, at its worst moments.
    "film_ohm": 1e-6,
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
    "failed_joint": {"neighbour_v": (0.45, 1.0), "joint_ohm": (0.3, 0.02)},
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
    "shunt_loss": {"film_ohm": (100.0, 5000.0)},
    "generator_dead": {"generator": (0.02, 0.001)},
    "receiver_cable": {"cable": (0.25, 0.01)},
    "phase_shift": {"lag_deg": (35.0, 75.0)},
    "supply_loss": {"supply": (0.001, 0.001)},
    # Not faults, though they act in the same way. A changeover is a `supply_loss` of up to 1.3 s.
    "supply_dip": {"supply": (0.92, 0.865)},
    "rain": {"ballast_ohm_km": (4.0, 2.0)},
    "rusty_rail": {"film_ohm": (0.03, 0.12)},
}
"""Each fault's quantities, at its mildest and its worst.

FR2, FR14 and TC_FALSE_CLEAR show only under a train.
"""

INPUT_FAULTS = ("input_zero", "input_frozen", "input_swapped")
"""Faults of the monitor's own transducers. They change what is read, and nothing on the track."""


@dataclass(frozen=True, slots=True)
class Fault:
    """One of `EFFECTS` or `INPUT_FAULTS`, from `start_s` to `end_s`."""

    kind: str
    start_s: float = -math.inf
    end_s: float = math.inf
    severity: float = 0.5
    """From 0 to 1."""
    onset_s: float = 0.0
    """How long it takes to develop."""
    place: float = 0.5
    """Where a break or a short lies, from 0 at the feed end to 1 at the receiver end.

    A joint fails at the nearer end.
    """
    on: str | None = None
    """A circuit, a shared generator or cable, or an input's channel. None is the whole station."""
    branch: str | None = None
    swapped_with: str = ""
    """The other channel of `input_swapped`."""
    every_s: float = math.inf
    """An intermittent fault comes again this often."""

    def since_s(self, time_s: Samples) -> Samples:
        """How long the present spell has lasted. Negative where the fault is absent."""
        since_s = time_s - self.start_s
        if not math.isfinite(self.every_s):
            return np.where(time_s < self.end_s, since_s, -1.0)
        since_s = np.where(since_s < 0, -1.0, since_s % self.every_s)
        return np.where(since_s < self.end_s - self.start_s, since_s, -1.0)

    def share(self, time_s: Samples) -> Samples:
        """How far it has developed, from 0 to 1."""
        since_s = self.since_s(time_s)
        if not self.onset_s:
            return (since_s >= 0).astype(float)
        # In small steps, so that the rails need not be solved anew at every moment.
        return np.asarray(np.clip(since_s / self.onset_s, 0, 1).round(3))


def conditions(
    time_s: Samples, own: Mapping[str, float], faults: Iterable[Fault]
) -> dict[str, Reals]:
    """Every quantity: a number where no fault moves it. They change by ratio, not by amount."""
    now: dict[str, Reals] = {**HEALTHY, **own}
    for fault in faults:
        if fault.kind in INPUT_FAULTS or not (share := fault.share(time_s)).any():
            continue
        for name, (mildest, worst) in EFFECTS[fault.kind].items():
            target = mildest * (worst / mildest) ** fault.severity
            now[name] = now[name] * (target / now[name]) ** share
    return now


def misread(
    channel: str, time_s: Samples, faults: Iterable[Fault], read: Callable[[str, Samples], Samples]
) -> Samples:
    """What the channel's transducer gives. `read` gives what a sound one would."""
    values = read(channel, time_s)
    for fault in faults:
        if fault.kind not in INPUT_FAULTS or channel not in (fault.on, fault.swapped_with):
            continue
        since_s = fault.since_s(time_s)
        failed, values = since_s >= 0, values.copy()
        if fault.kind == "input_zero":
            values[failed] = 0.0
        elif fault.kind == "input_swapped":
            other = fault.swapped_with if channel == fault.on else str(fault.on)
            values[failed] = read(other, time_s)[failed]
        elif failed.any():
            values[failed] = read(channel, np.maximum(time_s - since_s, 0)[failed].round(6))
    return values
