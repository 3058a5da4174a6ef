"""Tells a run on the friction clutch from a throw that is only heavy or slow."""

import numpy as np

from rules.points.phases import lightest_start
from rules.points.reference import Reference
from rules.points.signature import PROFILE_POINTS, PROFILE_STEPS, Measured
from rules.points.trace import RATE_HZ, Curve, Machine, count, middle, smoothed


def earliest_s(machine: Machine, reference: Reference | None) -> float:
    """No run shorter than this is called an obstruction while the motor is still turning."""
    if reference is None:
        return 10.0 if machine.three_phase else 5.5
    # The first few throws may themselves have been cut short.
    return max(1.6 * reference.duration_s, 0.0 if reference.firm else 4.5)


def on_the_clutch(
    throw: Measured, machine: Machine, reference: Reference | None, *, stopped: bool
) -> bool:
    """The load steps up to a plateau, and stays there past the usual end."""
    seen, least_step = throw.signature, machine.margins.clutch
    share = seen.plateau_s / seen.duration_s
    overdue = seen.duration_s > earliest_s(machine, reference)
    if stopped and machine.three_phase and _stopped_under_load(throw, machine, reference):
        return True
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
    # A slow throw also steps up, but from its unloaded stretch, and to about its usual load.
    late = 1 - share > reference.edges[1] / PROFILE_POINTS + 0.05
    lasting = seen.plateau_s > 0.7 * reference.duration_s and overrun > 1.4
    plain = stepped and (raised > 1.8 * least_step or (late and lasting and blades_moved))
    if not stopped or not reference.firm:
        return plain and overdue
    if machine.three_phase and throw.plateau > 1.9 * reference.heaviest:
        return overrun > 1.2 or (seen.plateau_step > 2 * least_step and seen.plateau_s > 1)
    # In power alone, what passes for a tail may be only a light last stretch.
    if reference.expects_tail and (len(throw.trace.currents) or raised > least_step):
        return overrun > 1.35 or ((plain or (stepped and overrun > 1)) and seen.plateau_s > 1)
    if plain and overrun > 1.2:
        return True
    # Where a healthy throw ends on a level line too, little but the time tells them apart.
    ends_level = abs(reference.profile[-4] / reference.level - 1) < 0.8 * least_step
    long = overrun > (1.65 if ends_level else 1.2 if stepped else 1.4) and share > 0.3
    if long and _held_rather_than_stretched(throw, reference):
        return True
    return overrun > 2.1 and share > 0.5


def _stopped_under_load(throw: Measured, machine: Machine, reference: Reference | None) -> bool:
    """The run ends far heavier than it began. An operator need not wait long to end a jam."""
    seen = throw.signature
    if throw.trace.turned_back and seen.plateau_step > 1.5 * machine.margins.clutch:
        return True
    if machine.unit != "W" or len(throw.motor) < count(1.5):
        return False
    load = smoothed(throw.motor, 5)[count(0.4) : -count(0.2)]
    free = middle(load[: count(0.6)])
    heavy = 1.5 * max(reference.heaviest, 0.8 * free) if reference else 1.8 * free
    light = np.flatnonzero(load < max(heavy, 0.7 * throw.plateau))
    if throw.trace.turned_back and throw.plateau > 1.6 * lightest_start(throw.motor):
        return True
    if not len(light):
        # A second try may begin on the clutch. A throw that is only heavy takes its usual time.
        cut_off = reference and not throw.has_tail and seen.duration_s < 0.8 * reference.duration_s
        return bool(reference and (throw.trace.turned_back or cut_off))
    heavy_s = (len(load) - 1 - light[-1]) / RATE_HZ
    if reference is None:
        before = middle(load[light[-count(1.0) :]])
        sudden = throw.plateau > 1.7 * before and light[-1] > count(1.4)
        return bool(sudden and heavy_s > 1.5 and not throw.has_tail)
    if throw.has_tail:
        # It seems to have locked, so it must also have lost the time for which it stood.
        return bool(heavy_s > 2 and seen.duration_s - reference.duration_s > 0.7 * heavy_s)
    # On a machine with no tail, a throw of the usual time may have ended in a hard locking.
    on_time = abs(seen.duration_s / reference.duration_s - 1) < 0.2
    return bool(heavy_s > (1.2 if on_time and not reference.expects_tail else 0.5))


def _slowed_by_its_load(throw: Measured, reference: Reference) -> bool:
    """A series motor's speed goes as 1/i - 1/i_stall. Its turns tell if it ran past the stroke."""
    stall = max(1.15 * reference.typical("surge"), 3 * reference.level)

    def turns(profile: Curve, duration_s: float) -> float:
        return duration_s * float(np.maximum(0, 1 / profile - 1 / stall).mean())

    seen = throw.signature
    made = turns(np.array(seen.profile), seen.duration_s)
    usual = turns(reference.profile, reference.duration_s)
    # Against a tight clutch the motor hardly turns. A heavy throw is so from its start.
    stood_long = seen.plateau_s > 0.7 * reference.duration_s and (
        throw.plateau > 1.6 * reference.level
        or seen.duration_s > 2 * reference.duration_s
        or seen.duration_s - seen.plateau_s > 0.6 * reference.duration_s
    )
    return made < 1.12 * usual and not stood_long


def _held_rather_than_stretched(throw: Measured, reference: Reference) -> bool:
    """Which fits better: the usual curve drawn out, or its start followed by a level line?"""
    seen, skipped = throw.signature, reference.edges[0]
    profile = np.log(seen.profile)[skipped:]
    stretched = profile - np.log(reference.profile[skipped:])
    stroke = PROFILE_STEPS[skipped:] * seen.duration_s / reference.duration_s
    as_usual = profile - np.log(np.interp(stroke, PROFILE_STEPS, reference.profile))
    as_level = np.abs(profile - np.log(throw.plateau))
    switched = np.cumsum(np.abs(as_usual) - as_level)[stroke <= 1]
    held = as_level.sum() + switched.min(initial=0.0)
    return bool(held < 0.6 * np.abs(stretched - middle(stretched)).sum())
