"""What traction current may carry, and what it does to receivers and choke transformers."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Traction = Literal["ac", "dc"]

WINDOW_S = 0.6
"""The shortest interference that upsets a ПП1 receiver. Every level is an RMS over this time."""


@dataclass(frozen=True, slots=True)
class Band:
    """A band that signalling uses, and the RMS current that one train may put into it."""

    hz: int
    low_hz: float
    high_hz: float
    limit_a: float

    @property
    def name(self) -> str:
        """Of its reading and of its limit."""
        return f"band_{self.hz}_a"

    @property
    def code(self) -> str:
        return f"EMC_{self.hz}"


BANDS = (
    Band(25, 21, 29, 1.0),
    Band(50, 46, 54, 1.3),
    Band(75, 65, 85, 4.1),
    Band(175, 167, 184, 0.4),
    Band(420, 408, 432, 0.35),
    Band(480, 468, 492, 0.35),
    Band(580, 568, 592, 0.35),
    Band(720, 708, 732, 0.35),
    Band(780, 768, 792, 0.35),
    Band(4545, 4508, 4583, 0.2),
    Band(5000, 4963, 5038, 0.2),
    Band(5555, 5518, 5593, 0.2),
)

THROUGH_CHOKES_HZ = (420, 480, 580, 720, 780)
"""The bands for which the current at a receiver is worked out."""

RECTIFIER_FAULT_ORDERS = (2, 4)
"""A sound DC substation gives only multiples of the sixth or twelfth mains harmonic."""

SIX_PULSE_ORDER = 6
"""A 12-pulse rectifier gives it only with unequal star and delta windings, or a bad supply."""

ASYMMETRY_MAX_PCT: dict[Traction, float] = {"ac": 4.0, "dc": 12.0}

MAGNETISING_MAX_A = 9.0
"""A ДТ-1-150 saturates at 6 to 10 A."""

# How pulses are counted: over so many seconds, and each ends below this share of its threshold.
ICING_PULSES = (60.0, 0.5)
CHOKE_SATURATIONS = (20.0, 0.8)

_BROKEN_RAIL_SHARE_BY_KM = {0.4: 0.217, 0.6: 0.217, 0.8: 0.215, 1.0: 0.214, 1.2: 0.214}


def bands_of(traction: Traction) -> list[Band]:
    """On AC traction 50 Hz is the traction current itself."""
    return [band for band in BANDS if band.hz != 50 or traction == "dc"]


def band_through_chokes(carrier_hz: float) -> Band | None:
    """The band of a carrier from 420 to 780 Hz."""
    bands = (band for band in BANDS if band.hz in THROUGH_CHOKES_HZ)
    return next((band for band in bands if band.low_hz <= carrier_hz <= band.high_hz), None)


def asymmetry_pct(rail_a: float, rail_b: float) -> float:
    """From the sizes of the two currents, of which one at least is not 0."""
    return 100 * abs(rail_a - rail_b) / (rail_a + rail_b)


def receiver_equivalent_ma(harmonic_a: float, asymmetry_pct: float, choke_ratio: float) -> float:
    """The unbalanced part of a harmonic flows in half of the choke's rail winding."""
    return 1000 * harmonic_a * asymmetry_pct / 100 * 0.5 / choke_ratio


RELEASE_RATIO = 0.8
"""A ПП1 receiver drops its relay at this share of the current at which it picks up."""


def spare_ma(signal_ma: Any) -> Any:
    """The interference that a ПП1 receiver can take beside the signal that passes a break."""
    return RELEASE_RATIO * (3.509 - 1.485 * signal_ma)


def broken_rail_margin_ma(
    harmonic_a: float, signal_ma: float, length_km: float, choke_ratio: float
) -> float:
    """How much more interference the receiver could take and still show a broken rail.

    The shares are published for 420 Hz, and are taken as currents on the rail side of the choke.
    """
    lengths_km, shares = zip(*_BROKEN_RAIL_SHARE_BY_KM.items(), strict=True)
    share = float(np.interp(length_km, lengths_km, shares))
    return float(spare_ma(signal_ma)) - 1000 * harmonic_a * share / choke_ratio


def magnetising_a(dc_a: float, asymmetry_pct: float) -> float:
    """The part of a direct current that the two halves of a choke's winding do not cancel."""
    return dc_a * asymmetry_pct / 100


def over_limit(value: float, limit: float, raised: bool) -> bool:
    """A raised alarm holds until its value is 5% inside the limit."""
    return value > limit * (0.95 if raised else 1)


def icing(pulses: int, max_count: float, in_pulse: bool, raised: bool) -> bool:
    """Once raised, EMC_ICING stands until a whole minute has had no new pulse."""
    return pulses > max_count or (raised and pulses > in_pulse)


def choke_saturated(saturations: int, lasted_s: float, raised: bool) -> bool:
    """EMC_CHOKE. One short saturation is a switching transient, and is allowed."""
    return saturations >= (1 if raised else 2) or lasted_s >= 1.5


def probes_opposed(rail_a: float, rail_b: float, together_a: float) -> bool | None:
    """Unknown below 60 A: cab-signal currents also run against each other in the rails."""
    return together_a < (rail_a + rail_b) / 2 if rail_a + rail_b >= 60 else None
