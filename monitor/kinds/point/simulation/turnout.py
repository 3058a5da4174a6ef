"""The mechanical load of a turnout along its stroke, healthy or with a fault.

Torques are in units of the torque that moves healthy blades, and travel runs from 0 to 1.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Fault = Literal[
    "dirty_chairs",
    "jerky",
    "springing",
    "high_load",
    "obstruction",
    "friction_high",
    "friction_low",
    "no_load_current",
    "motor",
    "slow",
    "interrupted",
    "no_start",
    "phase_loss",
    "detection",
]

TRAVEL = np.linspace(0, 1, 401)
_BLADES_MOVE, _BLADES_HOME = 0.22, 0.88
_JAM = 100.0
_FRICTION_PER_DEGREE = 0.003


@dataclass(frozen=True, slots=True)
class Conditions:
    """The circumstances of one throw."""

    fault: Fault | None = None
    severity: float = 0.5
    """0.5 is moderate. At 1 a fault of the load is just short of slipping the clutch."""
    reverse: bool = False
    supply: float = 1.0
    """As a share of the nominal voltage."""
    temperature_c: float = 15.0

    def degree(self, fault: Fault) -> float:
        """The severity of this fault: 0 where it is absent."""
        return self.severity if self.fault == fault else 0.0

    @property
    def copper(self) -> float:
        """The windings' resistance, relative to that at 15 °C."""
        return 1 + 0.0039 * (self.temperature_c - 15)


@dataclass(frozen=True, slots=True)
class Turnout:
    """Its torques, and how its two directions differ."""

    unloaded: float
    locking: float
    clutch: float
    grit: float = 1.0
    """The peak of a jerk, as a multiple of a lasting fault's torque."""
    reverse_load: float = 1.08

    def loads(self, conditions: Conditions, random: np.random.Generator) -> NDArray[np.float64]:
        """The torque needed at each point of `TRAVEL`. Grease stiffens in the cold."""
        friction = 1 + _FRICTION_PER_DEGREE * (15 - conditions.temperature_c)
        friction *= random.normal(1, 0.025) * (self.reverse_load if conditions.reverse else 1)
        texture = np.interp(TRAVEL, np.linspace(0, 1, 12), random.normal(1, 0.02, 12))
        stroke = (TRAVEL - _BLADES_MOVE) / (_BLADES_HOME - _BLADES_MOVE)
        headroom = 0.85 * conditions.severity * (self.clutch - friction)
        extra = headroom * _shape(conditions.fault, stroke, random)
        extra *= self.grit if conditions.fault == "jerky" else 1
        # Blades that are hard to bring home are also somewhat harder to lock.
        locking = min(self.clutch, self.locking + 0.4 * extra[stroke <= 1][-1])
        loads = np.select(
            [stroke < 0, stroke <= 1], [self.unloaded, friction * texture + extra], locking
        )
        if conditions.fault in ("obstruction", "friction_high", "friction_low"):
            loads[random.uniform(0.6, 0.86) < TRAVEL] = _JAM
        return loads

    def clutch_torque(self, conditions: Conditions) -> float:
        """The torque at which the clutch slips."""
        tight, loose = conditions.degree("friction_high"), conditions.degree("friction_low")
        return self.clutch * (1 + 1.3 * tight) * math.pow(1.15 / self.clutch, 2 * loose)


def _shape(
    fault: Fault | None, stroke: NDArray[np.float64], random: np.random.Generator
) -> NDArray[np.float64]:
    if fault == "dirty_chairs":
        return np.clip(1.15 * stroke, 0, 1.15)
    if fault == "springing":
        return np.clip((stroke - 0.72) / 0.15, 0, 1.15)
    if fault == "jerky":
        grains = np.linspace(0.1, 0.85, 4) + random.uniform(-0.04, 0.04, 4)
        return np.where(np.abs(stroke[:, None] - grains).min(axis=1) < 0.045, 1.0, 0.0)
    return np.full_like(stroke, fault == "high_load")
