"""Throws that did not complete. These rules work from the first throw, and better after three."""

from typing import Any

import numpy as np

from rules.points.clutch import on_the_clutch
from rules.points.reference import Reference
from rules.points.signature import Measured
from rules.points.trace import Machine, smoothed

Evidence = dict[str, Any]
Findings = dict[str, Evidence]
"""The evidence for each code that holds."""

FAILURES = ("PT_OBSTRUCTION", "PT_INTERRUPTED", "PT_NO_START", "PT_PHASE_LOSS")

# What a running point motor can draw, for the time before a machine's own level is known.
_RUNNING_LEVELS = {"A": (0.8, 3.5), "W": (100.0, 1500.0)}
_BUILD_UP_S = 0.3
"""The surge and the rise to the clutch take time, but hardly move the blades."""


def duration_limits_s(machine: Machine, reference: Reference | None) -> tuple[float, float]:
    """Outside these a throw has failed, whatever its shape. A site's own limits always hold."""
    shortest, longest = (1.5, 12.0) if machine.three_phase else (0.5, 9.0)
    if reference and reference.firm:
        shortest, longest = 0.72 * reference.duration_s, 2.5 * reference.duration_s
    elif reference:
        shortest = 0.5 * reference.duration_s
        longest = max(2.5 * reference.duration_s, longest * 2 / 3)
    return machine.min_duration_s or shortest, machine.max_duration_s or longest


def failure(
    throw: Measured,
    machine: Machine,
    reference: Reference | None,
    detected: bool | None,
    stroke_s: float | None = None,
) -> Findings:
    """The one way in which a throw failed, if any. `detected` is what the contacts say.

    `stroke_s` is given for a way back: how long the blades had moved in the throw that failed.
    """
    duration_s = throw.signature.duration_s
    never_ran = _never_ran(throw, machine, reference)
    if throw.phase_gap_s and never_ran != "no_motor_current":
        lost = {"missing_phase": throw.missing_phase(machine), "phase_gap_s": throw.phase_gap_s}
        return {"PT_PHASE_LOSS": sure("phase_missing", **lost)}
    if detected:
        return {}
    if throw.has_tail and detected is None:
        return obstruction(throw, machine, reference, stopped=True)
    if never_ran:
        level = {machine.named("movement"): throw.level}
        return {"PT_NO_START": sure(never_ran, duration_s=duration_s, **level)}
    if found := obstruction(throw, machine, reference, stopped=throw.complete):
        return found
    shortest_s, _ = duration_limits_s(machine, reference)
    if reference and reference.firm and (reference.expects_tail or detected is False):
        shortest_s = max(shortest_s, 0.85 * reference.duration_s)
    if stroke_s is not None and detected is None:
        shortest_s = min(shortest_s, 0.6 * (stroke_s - _BUILD_UP_S))
    if throw.complete and duration_s < shortest_s:
        return {"PT_INTERRUPTED": sure("cut_short", duration_s=duration_s, limit=shortest_s)}
    return {}


def travelled_s(throw: Measured, findings: Findings) -> float:
    """For how long the blades moved in a throw that failed."""
    seen = throw.signature
    if "PT_OBSTRUCTION" in findings:
        return seen.duration_s - seen.plateau_s
    return seen.duration_s if "PT_INTERRUPTED" in findings else 0.0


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
        if abs(throw.signature.duration_s / reference.duration_s - 1) < 0.15:
            high = max(high, 2.3 * reference.level)
    if throw.level < low:
        return "no_motor_current"
    # A jam can draw as much as the surge, but the motor ran lightly before it.
    lightest = smoothed(throw.motor, 5)[2:-3].min(initial=throw.level)
    return "rotor_stalled" if throw.level > high and lightest > 0.75 * throw.level else None


def obstruction(
    throw: Measured, machine: Machine, reference: Reference | None, *, stopped: bool
) -> Findings:
    """The motor runs on against its clutch. Until it has stopped, the signs must be stronger."""
    if _never_ran(throw, machine, reference):
        return {}
    duration_s = throw.signature.duration_s
    _, longest_s = duration_limits_s(machine, reference)
    if on_the_clutch(throw, machine, reference, stopped=stopped):
        reason = "clutch_slipping"
    elif throw.has_tail:
        return {}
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


def friction(throw: Measured, machine: Machine, reference: Reference | None) -> Findings | None:
    """Judge a DC machine's clutch from a run on it. None where that cannot be done."""
    seen = throw.signature
    if machine.three_phase or seen.plateau_s < 1:
        return None
    before = throw.plateau / (1 + seen.plateau_step)
    if reference:
        usual, heaviest = reference.level, reference.heaviest
        # One reference may serve both directions, and this may be the lighter one.
        moved = seen.duration_s - seen.plateau_s > 0.6 * reference.duration_s
        lightest = min(usual, (usual + before) / 2) if moved else usual
    elif seen.duration_s - seen.plateau_s > 1.4:
        usual = heaviest = lightest = before
    else:
        return None
    low, high = machine.clutch_ratios[0] * lightest, machine.clutch_ratios[1] * usual
    # The clutch must carry the locking too, so heavy locking calls for a tighter one.
    high = max(high, 1.25 * heaviest, min(1.42 * heaviest, 2 * usual))
    if low <= throw.plateau <= high:
        return {}
    code, limit = ("PT_FRICTION_LOW", low) if throw.plateau < low else ("PT_FRICTION_HIGH", high)
    values = {machine.named("clutch"): throw.plateau, "usual": usual, "limit": limit}
    return {code: sure("clutch_out_of_range", **values)}
