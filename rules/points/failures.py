"""Throws that did not complete. These rules work from the first throw, and better after three."""

from typing import Any

import numpy as np

from rules.points.reference import Reference
from rules.points.signature import Measured
from rules.points.trace import Machine

Evidence = dict[str, Any]
Findings = dict[str, Evidence]
"""The evidence for each code that holds."""

FAILURES = ("PT_OBSTRUCTION", "PT_INTERRUPTED", "PT_NO_START", "PT_PHASE_LOSS")

# What a running point motor can draw, for the time before a machine's own level is known.
_RUNNING_LEVELS = {"A": (0.8, 3.5), "W": (100.0, 1500.0)}


def duration_limits_s(machine: Machine, reference: Reference | None) -> tuple[float, float]:
    """Outside these a throw has failed, whatever its shape. A site's own limits always hold."""
    if reference:
        shortest = (0.72 if reference.firm else 0.5) * reference.duration_s
        longest = 2.5 * reference.duration_s
    else:
        shortest, longest = (1.5, 15.0) if machine.three_phase else (0.5, 9.0)
    return machine.min_duration_s or shortest, machine.max_duration_s or longest


def failure(
    throw: Measured, machine: Machine, reference: Reference | None, detected: bool | None
) -> Findings:
    """The one way in which a throw failed, if any. `detected` is what the contacts say."""
    duration_s = throw.signature.duration_s
    never_ran = _never_ran(throw, machine, reference)
    if throw.phase_gap_s and never_ran != "no_motor_current":
        return {"PT_PHASE_LOSS": sure("phase_missing", phase_gap_s=throw.phase_gap_s)}
    if detected or (throw.has_tail and detected is None):
        return {}
    if never_ran:
        level = {machine.named("movement"): throw.level}
        return {"PT_NO_START": sure(never_ran, duration_s=duration_s, **level)}
    if found := obstruction(throw, machine, reference, stopped=throw.complete):
        return found
    shortest_s, _ = duration_limits_s(machine, reference)
    if reference and reference.firm and (reference.expects_tail or detected is False):
        shortest_s = max(shortest_s, 0.85 * reference.duration_s)
    if throw.complete and duration_s < shortest_s:
        return {"PT_INTERRUPTED": sure("cut_short", duration_s=duration_s, limit=shortest_s)}
    return {}


def sure(reason: str, **values: Any) -> Evidence:
    """The evidence of something seen outright, rather than inferred from a margin."""
    return {"reason": reason, **values, "confidence": 0.95}


def _never_ran(throw: Measured, machine: Machine, reference: Reference | None) -> str | None:
    """A motor that turns shows a surge that falls away. Without one, the level tells why."""
    if not throw.trace.whole or throw.signature.surge > 1.3 * throw.level:
        return None
    low, high = _RUNNING_LEVELS[machine.unit]
    if reference:
        low = 0.6 * reference.level
        high = max(1.5 * reference.level, 0.5 * reference.typical("surge"))
    if throw.level < low:
        return "no_motor_current"
    return "rotor_stalled" if throw.level > high else None


def obstruction(
    throw: Measured, machine: Machine, reference: Reference | None, *, stopped: bool
) -> Findings:
    """The motor runs on against its clutch. Until it has stopped, the signs must be stronger."""
    if throw.has_tail or _never_ran(throw, machine, reference):
        return {}
    duration_s = throw.signature.duration_s
    _, longest_s = duration_limits_s(machine, reference)
    if _on_the_clutch(throw, machine, reference, stopped):
        reason = "clutch_slipping"
    elif duration_s > longest_s and (stopped or not _could_be_an_offset(throw, reference)):
        reason = "over_time_limit"
    else:
        return {}
    values = {"duration_s": duration_s, machine.named("clutch"): throw.plateau}
    values |= {"usual": reference.duration_s} if reference else {}
    values |= {"limit": longest_s} if reason == "over_time_limit" else {}
    return {"PT_OBSTRUCTION": sure(reason, **values)}


def _could_be_an_offset(throw: Measured, reference: Reference | None) -> bool:
    flat = np.ptp(throw.motor[2:]) < 0.15 * throw.level
    return bool(flat and reference and reference.typical("surge") > 2 * reference.level)


def _on_the_clutch(
    throw: Measured, machine: Machine, reference: Reference | None, stopped: bool
) -> bool:
    seen, least_step = throw.signature, machine.margins.clutch
    share = seen.plateau_s / seen.duration_s
    if reference is None:
        return (
            machine.max_duration_s is None
            and seen.duration_s > (8.0 if machine.three_phase else 5.5)
            and seen.plateau_step > 1.6 * least_step
            and seen.duration_s - seen.plateau_s > 1.4
            and share > 0.4
            and (stopped or not machine.three_phase or seen.plateau_s > 6)
        )
    overrun = seen.duration_s / reference.duration_s
    raised = throw.plateau / reference.level - 1
    usual_share = reference.typical("plateau_s") / reference.duration_s
    # On some machines the movement itself is a plateau, a step above the unloaded stretch.
    usual_step = max(0.0, reference.typical("plateau_step")) if usual_share > 0.3 else 0.0
    blades_moved = seen.duration_s - seen.plateau_s > 0.45 * reference.duration_s
    stepped = seen.plateau_step > least_step + (0.0 if blades_moved else usual_step)
    stepped &= raised > 0.5 * least_step and share > 0.3
    if not stopped or not reference.firm:
        return stepped and overrun > 1.6
    if reference.expects_tail:
        return overrun > 1.35 or (stepped and seen.plateau_s > 1)
    return (
        (stepped and overrun > 1.2)
        or (overrun > 1.4 and share > 0.5 and usual_share < 0.2)
        or (overrun > 1.9 and (share > 0.4 or (raised > 2 * least_step and usual_share > 0.3)))
    )


def friction(throw: Measured, machine: Machine, reference: Reference | None) -> Findings | None:
    """Judge a DC machine's clutch from a run on it. None where that cannot be done."""
    seen = throw.signature
    if machine.three_phase or seen.plateau_s < 1:
        return None
    if reference:
        usual, heaviest = reference.level, reference.heaviest
    elif seen.duration_s - seen.plateau_s > 1.4:
        usual = heaviest = throw.plateau / (1 + seen.plateau_step)
    else:
        return None
    low, high = (ratio * usual for ratio in machine.clutch_ratios)
    # The clutch must carry the locking too, so heavy locking calls for a tighter one.
    high = max(high, 1.42 * heaviest)
    if low <= throw.plateau <= high:
        return {}
    code, limit = ("PT_FRICTION_LOW", low) if throw.plateau < low else ("PT_FRICTION_HIGH", high)
    values = {machine.named("clutch"): throw.plateau, "usual": usual, "limit": limit}
    return {code: sure("clutch_out_of_range", **values)}
