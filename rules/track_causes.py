"""From the symptoms of a track circuit to the likely cause of its alarms.

The thresholds are assumed: the signatures that they stand for are published only in words.
"""

from dataclasses import dataclass
from enum import StrEnum

FALLEN = 0.9
"""A level has fallen when it is below this share of its usual value."""

SIGNAL_LOST = 0.4
"""With less of the receiver's usual level than this, more than a jumper has failed."""

FEED_RISEN = 1.03
"""A smaller rise of the feed current is within a transducer's drift."""

FEED_FALLEN = 0.93
"""A shunt near the receiver end lowers the feed current too, but by less."""

UNBALANCED_PCT = 13.0
"""Sound rails may show an asymmetry of up to 12%."""

ONE_RAIL_PCT = 60.0
"""With more asymmetry than this, one rail carries little of the traction current."""


class Cause(StrEnum):
    BROKEN_RAIL = "broken_rail"
    SHORT_CIRCUIT = "short_circuit"
    FAILED_JOINT = "failed_joint"
    BURNT_JUMPER = "burnt_jumper"
    WET_BALLAST = "wet_ballast"
    INTERFERENCE = "interference"
    CHOKE_SATURATION = "choke_saturation"
    POWER_SUPPLY = "power_supply"
    EQUIPMENT = "equipment"
    UNDETERMINED = "undetermined"


@dataclass(frozen=True, slots=True, kw_only=True)
class Symptoms:
    """What the inputs show. None and False also stand for "not measured"."""

    receiver_ratio: float | None = None
    """The receiver against its usual clear level, for the same generator level."""
    feed_ratio: float | None = None
    """The feed current, likewise."""
    feed_left: float | None = None
    """The feed current against the lowest that has lately been usual."""
    sharp: bool = False
    """The receiver came to its level in a step."""
    train: bool = False
    """A train is on the circuit or beside it, and may be what shunts it."""
    sagged: bool = False
    """The clear level has sunk more slowly than any train could make it."""
    sag_shared: bool | None = None
    """Nearby circuits have sunk too."""
    generator_ok: bool | None = None
    feed_end_failed: bool = False
    """The generator or the filter is out of its limits."""
    supply_failed: bool = False
    ballast_low: bool = False
    neighbour_carrier_rose: bool = False
    mains_rose: bool = False
    """The mains fundamental has appeared at the receiver."""
    asymmetry_pct: float | None = None
    choke_saturated: bool = False
    unkeyed_energy: bool = False
    """There is energy at the carrier that does not have the circuit's keying."""
    traction_in_band: bool = False
    """The return current is over its limit at this circuit's carrier."""


def likely_cause(seen: Symptoms) -> Cause:
    """The cause of trouble that shows at the receiver."""
    if seen.supply_failed:
        return Cause.POWER_SUPPLY
    if seen.feed_end_failed:
        return Cause.EQUIPMENT
    fell = seen.receiver_ratio is not None and seen.receiver_ratio < FALLEN
    fell_sharply = fell and seen.sharp
    if fell and seen.choke_saturated and not (seen.sagged or _feed_fell(seen) or _one_rail(seen)):
        return Cause.CHOKE_SATURATION
    # A broken rail unbalances the traction current too, but a burnt jumper leaves more signal.
    if _traction_unbalanced(seen) and not _signal_lost(seen):
        return Cause.BURNT_JUMPER
    # Under a train a rail breaks unseen, so with the signal lost the fall need not be sharp.
    if (fell_sharply or _signal_lost(seen)) and (_feed_fell(seen) or _one_rail(seen)):
        return Cause.BROKEN_RAIL
    if seen.neighbour_carrier_rose:
        return Cause.FAILED_JOINT
    if seen.choke_saturated and not seen.sagged:
        return Cause.CHOKE_SATURATION
    shorted = _feed_rose(seen) or (_shorted_far_off(seen) and not seen.unkeyed_energy)
    if fell_sharply and shorted and not seen.train:
        return Cause.SHORT_CIRCUIT
    if seen.unkeyed_energy or (seen.traction_in_band and not fell):
        return Cause.INTERFERENCE
    if not fell_sharply and (seen.ballast_low or (seen.sagged and _leaking(seen))):
        return Cause.WET_BALLAST
    return Cause.UNDETERMINED


def _feed_fell(seen: Symptoms) -> bool:
    if seen.feed_left is None or seen.receiver_ratio is None:
        return False
    # An unmeasured generator that fails takes the receiver and the feed current down alike.
    alike = seen.feed_left - seen.receiver_ratio < 0.05
    return seen.feed_left < FEED_FALLEN and bool(seen.generator_ok or not alike)


def _feed_rose(seen: Symptoms) -> bool:
    return seen.feed_ratio is not None and seen.feed_ratio > FEED_RISEN


def _one_rail(seen: Symptoms) -> bool:
    return seen.asymmetry_pct is not None and seen.asymmetry_pct > ONE_RAIL_PCT


def _shorted_far_off(seen: Symptoms) -> bool:
    """Far from the feed neither a short nor a break moves its current, but a break unbalances."""
    balanced = seen.asymmetry_pct is not None and seen.asymmetry_pct <= UNBALANCED_PCT
    return balanced and seen.feed_left is not None and seen.feed_left >= FEED_FALLEN


def _traction_unbalanced(seen: Symptoms) -> bool:
    return seen.mains_rose if seen.asymmetry_pct is None else seen.asymmetry_pct > UNBALANCED_PCT


def _signal_lost(seen: Symptoms) -> bool:
    return seen.receiver_ratio is not None and seen.receiver_ratio < SIGNAL_LOST


def _leaking(seen: Symptoms) -> bool:
    return _feed_rose(seen) if seen.sag_shared is None else seen.sag_shared
