"""Incoming feeders. The voltage tolerance is from a maintenance manual; the rest is assumed."""

from collections.abc import Callable
from dataclasses import dataclass

TOLERANCE = 0.1
DEAD_SHARE = 0.65
"""Of the nominal voltage. A phase under it is dead."""
FREQUENCY_TOLERANCE_HZ = 1.0
UNBALANCE_MAX_PCT = 5.0
SHORTEST_INTERRUPTION_S = 0.1

CONSEQUENCES = (
    *("BT_DISCHARGING", "BT_RESERVE_LOW", "SG_DARK", "SG_DROPPED", "SG_LAMP_CURRENT"),
    *("PT_DETECTION", "PT_NO_START", "PT_PHASE_LOSS", "PT_INTERRUPTED"),
    *("AX_REST_LEVEL", "AX_FLAT", "AX_MISSED_TRAINS"),
    *("LV_LOW", "LV_STEP", "LV_CONTACT", "TM_LONG"),
    *("TC_LEFT_OCCUPIED", "TC_OUT_OF_SEQUENCE", "TC_FALSE_OCCUPIED", "TC_GENERATOR_DEAD"),
)
"""While the station has no supply, these alarms of any asset belong to that incident."""


@dataclass(frozen=True, slots=True)
class State:
    """A feeder at one moment. None is unknown, or not wired."""

    live: bool
    phases_v: tuple[float, ...] = ()
    hz: float | None = None
    reversed: bool | None = None

    @property
    def unbalance_pct(self) -> float | None:
        """The largest departure of a phase from the mean of the three."""
        if len(self.phases_v) < 3 or not self.live:
            return None
        mean_v = sum(self.phases_v) / 3
        return 100 * max(abs(v - mean_v) for v in self.phases_v) / mean_v if mean_v else None


@dataclass(frozen=True, slots=True)
class Bounds:
    feeder_min_v: float
    feeder_max_v: float
    feeder_min_hz: float
    feeder_max_hz: float
    unbalance_max_pct: float
    changeover_max_s: float


def _outside(value: float | None, low: float, high: float) -> bool | None:
    return None if value is None else not low <= value <= high


QUALITY: dict[str, Callable[[State, Bounds], bool | None]] = {
    "PW_VOLTAGE": lambda s, b: any(_outside(v, b.feeder_min_v, b.feeder_max_v) for v in s.phases_v),
    "PW_UNBALANCE": lambda s, b: _outside(s.unbalance_pct, 0, b.unbalance_max_pct),
    "PW_FREQUENCY": lambda s, b: _outside(s.hz, b.feeder_min_hz, b.feeder_max_hz),
    "PW_PHASE_ORDER": lambda s, b: s.reversed,
}
"""Judged only while every phase is live."""
