"""Tells a run on the friction clutch from a throw that is only heavy or slow."""

import numpy as np

from rules.points.reference import Reference
from rules.points.signature import PROFILE_POINTS, Measured
from rules.points.trace import Curve, Machine

_STEPS = (np.arange(PROFILE_POINTS) + 0.5) / PROFILE_POINTS


def earliest_s(machine: Machine, reference: Reference | None) -> float:
    """No run shorter than this is called an obstruction while the motor is still turning."""
    if reference is None:
        return 8.0 if machine.three_phase else 5.5
    # The first few throws may themselves have been cut short.
    return max(1.6 * reference.duration_s, 0.0 if reference.firm else 4.5)


def on_the_clutch(
    throw: Measured, machine: Machine, reference: Reference | None, *, stopped: bool
) -> bool:
    """The load steps up to a plateau, and stays there past the usual end."""
    seen, least_step = throw.signature, machine.margins.clutch
    share = seen.plateau_s / seen.duration_s
    overdue = seen.duration_s > earliest_s(machine, reference)
    if reference is None:
        return (
            overdue
            and machine.max_duration_s is None
            and not throw.has_tail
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
    if throw.has_tail:
        # The tail says that it locked in the end, so only a long stand counts.
        return stepped and overdue and raised > 3 * least_step and share > 0.5
    if not machine.three_phase and _slowed_by_its_load(throw, reference):
        return False
    if not stopped or not reference.firm:
        return stepped and overdue
    if reference.expects_tail:
        return overrun > 1.35 or (stepped and seen.plateau_s > 1)
    far_heavier = machine.three_phase and throw.plateau > 1.9 * reference.heaviest
    if stepped and (overrun > 1.2 or far_heavier):
        return True
    held = overrun > 1.4 and share > 0.4 and _held_rather_than_stretched(throw, reference)
    return held or (overrun > 2.1 and share > 0.5)


def _slowed_by_its_load(throw: Measured, reference: Reference) -> bool:
    """A series motor's speed goes as 1/i - 1/i_stall. Its turns tell if it ran past the stroke."""
    stall = max(1.15 * reference.typical("surge"), 3 * reference.level)

    def turns(profile: Curve, duration_s: float) -> float:
        return duration_s * float(np.maximum(0, 1 / profile - 1 / stall).mean())

    seen = throw.signature
    made = turns(np.array(seen.profile), seen.duration_s)
    usual = turns(reference.profile, reference.duration_s)
    # Against a very tight clutch the motor hardly turns at all.
    stood_long = seen.plateau_s > 0.8 * reference.duration_s and (
        throw.plateau > 1.6 * reference.level or seen.duration_s > 2 * reference.duration_s
    )
    return made < 1.15 * usual and not stood_long


def _held_rather_than_stretched(throw: Measured, reference: Reference) -> bool:
    """Which fits better: the usual curve drawn out, or its start followed by a level line?"""
    seen, skipped = throw.signature, reference.edges[0]
    profile = np.log(seen.profile)[skipped:]
    stretched = profile - np.log(reference.profile[skipped:])
    stroke = _STEPS[skipped:] * seen.duration_s / reference.duration_s
    as_usual = profile - np.log(np.interp(stroke, _STEPS, reference.profile))
    as_level = np.abs(profile - np.log(throw.plateau))
    switched = np.cumsum(np.abs(as_usual) - as_level)[stroke <= 1]
    held = as_level.sum() + switched.min(initial=0.0)
    return bool(held < 0.6 * np.abs(stretched - np.median(stretched)).sum())
