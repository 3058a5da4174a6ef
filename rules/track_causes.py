"""From the symptoms of a track circuit to the likely cause of its alarms.

The thresholds are assumed: the signatures that they stand for are published only in words.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

FALLEN = 0.9
"""A level has fallen when it is below this share of its usual value."""

UNMOVED = 0.03
"""A receiver within this share of its usual level has not moved."""

SIGNAL_LOST = 0.4
"""With less of the receiver's usual level than this, more than a jumper has failed."""

SATURATION_LEAVES = 0.2
"""A choke under 20 A of DC left 38% of a relay's voltage. A train or a short leaves less."""

FEED_RISEN = 1.03
"""A smaller rise of the feed current is within a transducer's drift."""

FEED_FALLEN = 0.93
"""A shunt near the receiver end lowers the feed current too, but by less."""

FEED_STILL = 0.012
"""A feed current that has changed by less than this share has not changed."""

FEED_SWAYED = 0.5
"""A train outside the circuit changes the feed current by less than this share."""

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
    ICING = "icing"
    POWER_SUPPLY = "power_supply"
    EQUIPMENT = "equipment"
    INPUT_FAULT = "input_fault"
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
    feed_step: float | None = None
    """The feed current against what it was just before the receiver fell in a step."""
    feed_reaches: bool = False
    """A short or a break anywhere on the circuit would move the feed current."""
    sharp: bool = False
    """The receiver came to its level in a step."""
    train: bool = False
    """A train is on the circuit or beside it, and may be what shunts it."""
    no_train: bool = False
    """The station model has found that no train accounts for what the circuit shows."""
    shunted: bool = False
    """The receiver is at or below its shunt limit."""
    good_signal: bool = False
    one_branch: bool = False
    """This branch has lost its signal, and another has kept its own."""
    relay_up: bool = False
    relay_down: bool = False
    phase_wrong: bool = False
    phase_reversed: bool = False
    across_a_joint: bool = False
    """A neighbour's phase-sensitive relay was upset at the same moment, or is half shunted too."""
    joint_hidden: bool = False
    """The circuit is phase-sensitive and a neighbour is shunted, so a joint looks like a short."""
    input_failed: bool = False
    """Other inputs contradict one that this alarm rests on. See `rules.track_inputs`."""
    receiver_flat: bool = False
    """Its reading has lost its noise."""
    code: str = ""
    """The alarm to be explained. With none, it is trouble that shows at the receiver."""
    critical: bool = False
    heard_in_rails: bool = False
    """A wrong carrier or keying was heard in the rails, where it may be a stranger's."""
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
    with_dc_pulses: bool = False
    """The circuit works at 25 Hz, and its trouble came with DC pulses that upset its choke."""
    unkeyed_energy: bool = False
    """There is energy at the carrier that does not have the circuit's keying."""
    traction_in_band: bool = False
    """The return current is over its limit at this circuit's carrier."""


class Row(NamedTuple):
    cause: Cause
    signs: str = ""
    """All must hold. A sign is one of `SIGNS` or a field of `Symptoms`, and `-` negates it."""
    codes: str = ""
    """The alarms that the row is for. With none it is for all."""


_OF_EQUIPMENT = "FR1 FR2 FR3 FR11 FR13 FR14 TC_FALSE_CLEAR TC_GENERATOR_DEAD TC_CARRIER TC_KEYING"

CAUSES = (
    Row(Cause.INPUT_FAULT,      "input_failed"),
    Row(Cause.POWER_SUPPLY,     codes="FR15"),
    Row(Cause.WET_BALLAST,      codes="FR16"),
    Row(Cause.UNDETERMINED,     codes="TC_SHUNT_LOSS TC_TRAIN_MISSED"),
    Row(Cause.POWER_SUPPLY,     "supply_failed -critical"),
    Row(Cause.UNDETERMINED,     codes="FR9"),
    # A train has vanished, and the levels are those of a clear track.
    Row(Cause.UNDETERMINED,     "good_signal -relay_down -unkeyed_energy", "TC_OUT_OF_SEQUENCE"),
    Row(Cause.INTERFERENCE,     "unkeyed_energy heard_in_rails", "TC_CARRIER TC_KEYING"),
    # A train would have moved the feed current, so the monitor's own input may be wrong.
    Row(Cause.UNDETERMINED,     "feed_still", "TC_FALSE_CLEAR"),
    Row(Cause.UNDETERMINED,     "receiver_flat", "TC_FALSE_CLEAR"),
    Row(Cause.EQUIPMENT,        codes=_OF_EQUIPMENT),
    Row(Cause.EQUIPMENT,        "feed_end_failed"),
    Row(Cause.FAILED_JOINT,     "phase_reversed"),
    # An arc upsets the circuits on both sides of a joint at once, as a failed joint does.
    Row(Cause.ICING,            "with_dc_pulses dipped -sagged -feed_fell -one_rail"),
    Row(Cause.FAILED_JOINT,     "across_a_joint feed_rose"),
    Row(Cause.FAILED_JOINT,     "across_a_joint phase_wrong"),
    Row(Cause.UNDETERMINED,     "across_a_joint"),
    Row(Cause.CHOKE_SATURATION, "choke_saturated fell -sagged -feed_fell -one_rail"),
    # Nothing has changed in the rails, so the signal is lost between them and the receiver.
    Row(Cause.EQUIPMENT,        "fell feed_still relay_down -train -unbalanced -unkeyed_energy"),
    Row(Cause.UNDETERMINED,     "one_branch balanced -feed_moved"),
    Row(Cause.BROKEN_RAIL,      "one_branch"),
    # Under a train a rail breaks unseen, so with the signal lost the fall need not be sharp.
    Row(Cause.BROKEN_RAIL,      "signal_lost feed_fell"),
    Row(Cause.BROKEN_RAIL,      "signal_lost one_rail -train"),
    # A failed joint lets mains in too, but a burnt jumper brings no other carrier.
    Row(Cause.FAILED_JOINT,     "neighbour_carrier_rose -feed_fell"),
    # A broken rail unbalances the traction current too, but a burnt jumper leaves more signal.
    Row(Cause.BURNT_JUMPER,     "unbalanced -signal_lost"),
    Row(Cause.BROKEN_RAIL,      "stepped feed_fell"),
    Row(Cause.FAILED_JOINT,     "neighbour_carrier_rose"),
    Row(Cause.CHOKE_SATURATION, "choke_saturated -sagged"),
    # Rain that fell during a train's passage looks like a step.
    Row(Cause.WET_BALLAST,      "fell ballast_low sag_shared -signal_lost"),
    Row(Cause.UNDETERMINED,     "shorted joint_hidden"),
    Row(Cause.SHORT_CIRCUIT,    "shorted feed_rose feed_moved"),
    Row(Cause.SHORT_CIRCUIT,    "shorted balanced feed_held feed_moved -unkeyed_energy -relay_up"),
    Row(Cause.INTERFERENCE,     "unkeyed_energy"),
    Row(Cause.INTERFERENCE,     "traction_in_band -fell"),
    # The relay may be right about the train, while something holds the receiver's reading up.
    Row(Cause.UNDETERMINED,     "train moved -phase_wrong", "TC_FALSE_OCCUPIED"),
    Row(Cause.WET_BALLAST,      "ballast_low -stepped"),
    Row(Cause.WET_BALLAST,      "sagged leaking -stepped -shunted"),
    Row(Cause.EQUIPMENT,        "phase_wrong feed_held -feed_rose -fell"),
    Row(Cause.UNDETERMINED,     "good_signal train feed_rose feed_moved", "TC_FALSE_OCCUPIED"),
    Row(Cause.EQUIPMENT,        "good_signal -phase_wrong", "FR12 TC_FALSE_OCCUPIED"),
)  # fmt: skip
"""The first row that holds names the cause. Where none does, the cause is undetermined."""


def feed_reaches(length_km: float, rail_ohm_per_km: complex, ballast_ohm_km: float) -> bool:
    """Whether 8% of the signal is left when it has run to the far end and back."""
    nepers = cmath.sqrt(rail_ohm_per_km / ballast_ohm_km).real * length_km
    return math.exp(-2 * nepers) > 0.08


def likely_cause(seen: Symptoms) -> Cause:
    for row in CAUSES:
        for_this_code = not row.codes or seen.code in row.codes.split()
        if for_this_code and all(_holds(sign, seen) for sign in row.signs.split()):
            return row.cause
    return Cause.UNDETERMINED


def _holds(sign: str, seen: Symptoms) -> bool:
    name = sign.removeprefix("-")
    return bool(SIGNS[name](seen) if name in SIGNS else getattr(seen, name)) == (name == sign)


def _fell(seen: Symptoms) -> bool:
    return seen.receiver_ratio is not None and seen.receiver_ratio < FALLEN


def _feed_fell(seen: Symptoms) -> bool:
    if seen.feed_left is None or seen.receiver_ratio is None:
        return False
    # An unmeasured generator that fails takes the receiver and the feed current down alike.
    alike = seen.feed_left - seen.receiver_ratio < 0.05
    return seen.feed_left < FEED_FALLEN and bool(seen.generator_ok or _one_rail(seen) or not alike)


def _feed_rose(seen: Symptoms) -> bool:
    return seen.feed_ratio is not None and seen.feed_ratio > FEED_RISEN


def _feed_changes(seen: Symptoms) -> list[float]:
    """A train nearby may have moved any one of these references."""
    ratios = (seen.feed_step, seen.feed_ratio, seen.feed_left)
    return [abs(ratio - 1) for ratio in ratios if ratio is not None]


def _feed_still(seen: Symptoms) -> bool:
    changes = _feed_changes(seen) or [1.0]
    return seen.feed_reaches and min(changes) < FEED_STILL and max(changes) < FEED_SWAYED


def _signal_lost(seen: Symptoms) -> bool:
    return seen.shunted if seen.receiver_ratio is None else seen.receiver_ratio < SIGNAL_LOST


def _shorted(seen: Symptoms) -> bool:
    """Something that is no train has taken the signal, and not as slowly as rain does."""
    left_behind = seen.no_train and _signal_lost(seen) and not seen.sagged
    return _fell(seen) and not seen.train and (seen.sharp or left_behind)


def _one_rail(seen: Symptoms) -> bool:
    return seen.asymmetry_pct is not None and seen.asymmetry_pct > ONE_RAIL_PCT


def _unbalanced(seen: Symptoms) -> bool:
    return seen.mains_rose if seen.asymmetry_pct is None else seen.asymmetry_pct > UNBALANCED_PCT


SIGNS: dict[str, Callable[[Symptoms], bool]] = {
    "fell": _fell,
    "dipped": lambda seen: _fell(seen) and (seen.receiver_ratio or 0) > SATURATION_LEAVES,
    "moved": lambda seen: abs((seen.receiver_ratio or 1) - 1) > UNMOVED,
    "stepped": lambda seen: _fell(seen) and seen.sharp,
    "signal_lost": _signal_lost,
    "shorted": _shorted,
    "feed_fell": _feed_fell,
    "feed_rose": _feed_rose,
    # Far from the feed neither a short nor a break moves its current, but a break unbalances.
    "feed_held": lambda seen: min(seen.feed_left or 0, seen.feed_ratio or 1) >= FEED_FALLEN,
    # A fault in the receiver's own cable does not move it at all.
    "feed_moved": lambda seen: min(_feed_changes(seen), default=0) > 0.015,
    "feed_still": _feed_still,
    "balanced": lambda seen: seen.asymmetry_pct is not None and not _unbalanced(seen),
    "unbalanced": _unbalanced,
    "one_rail": _one_rail,
    "leaking": lambda seen: _feed_rose(seen) if seen.sag_shared is None else seen.sag_shared,
}
