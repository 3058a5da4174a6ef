"""Names what is wrong with a throw. One cause gets one code: its side effects are left out."""

import math
from dataclasses import dataclass, field

import numpy as np

from rules.points.failures import Evidence, Findings, duration_limits_s, failure, friction, sure
from rules.points.humps import PASSED, stroke_findings
from rules.points.novelty import NOVEL
from rules.points.phases import notch_depth
from rules.points.reference import Check, Reference
from rules.points.signature import Measured, measure
from rules.points.trace import RATE_HZ, Machine, count

_LONGEST_TAIL_S = 3.5
_FAR_TOO_LITTLE = math.log(0.6)
# What the other rules make of a hump, and of a stand on the clutch.
_PASSING = ("PT_JERKY", "PT_SPRINGING", "PT_ANOMALY")
_LIKE_A_HUMP = (*_PASSING, "PT_DIRTY_CHAIRS", "PT_NO_LOAD_CURRENT")
_LIKE_A_STALL = (*_LIKE_A_HUMP, "PT_HIGH_LOAD", "PT_SLOW")


@dataclass(frozen=True, slots=True)
class Verdict:
    """A throw as judged against one reference, or none."""

    throw: Measured
    findings: Findings
    reference: Reference | None
    compared: bool = False
    """Every rule was applied, so the codes that are absent are known not to hold."""
    clutch_judged: bool = False
    novelty: float | None = None
    partial: bool = False
    """A way back from a failed throw, or a throw seen only in part: nothing to learn from."""
    indicators: dict[str, float] = field(default_factory=dict)
    """Of a throw that was compared."""
    mild: bool = False
    """A mild fault stands, which the throws before this one have shown too."""


def diagnose(
    throw: Measured,
    machine: Machine,
    reference: Reference | None,
    *,
    detected: bool | None = None,
    after_failure: bool = False,
    stroke_s: float | None = None,
) -> Verdict:
    """`detected` is whether the contacts showed the new position, where they are wired.

    After a failure, `stroke_s` says how long the blades had moved, and so how far it is back.
    """
    throw = _with_the_usual_tail(throw, machine, reference, after_failure)
    if findings := failure(throw, machine, reference, detected, stroke_s):
        clutch = friction(throw, machine, reference) if "PT_OBSTRUCTION" in findings else None
        return Verdict(throw, findings | (clutch or {}), reference, False, clutch is not None)
    if detected is False:
        findings["PT_DETECTION"] = sure("position_not_detected")
    duration_s = throw.signature.duration_s
    usual_s = reference.duration_s if reference else math.inf
    if not throw.complete:
        return Verdict(throw, findings, reference, partial=True)
    if after_failure and duration_s < 0.9 * usual_s:
        return Verdict(
            throw, _way_back(throw, machine, reference) | findings, reference, partial=True
        )
    if duration_s > (longest_s := duration_limits_s(machine, reference)[1]):
        findings["PT_SLOW"] = sure("over_time_limit", duration_s=duration_s, limit=longest_s)
    if reference is None or not reference.firm:
        findings = _placed(findings | _overlong_tail(throw), throw, machine, reference)
        return Verdict(throw, findings, reference)
    indicators = reference.indicators(throw.signature)
    checks = reference.checks(throw.signature, indicators)
    score = reference.novelty(throw.signature)
    findings |= _causes(throw, reference, checks) or _unnamed(machine, checks, score)
    findings = _placed(findings, throw, machine, reference) | _detection(throw, reference, checks)
    return Verdict(throw, findings, reference, compared=True, novelty=score, indicators=indicators)


def _placed(
    findings: Findings, throw: Measured, machine: Machine, reference: Reference | None
) -> Findings:
    """Where the trouble lies at one place in the stroke, that name replaces the general ones."""
    suspect = not findings.keys().isdisjoint(_PASSING)
    placed = stroke_findings(throw, machine, reference, suspect=suspect)
    stalled = PASSED in placed and placed[PASSED]["reason"] == "stood_on_the_clutch"
    explained = _LIKE_A_STALL if stalled else _LIKE_A_HUMP if placed else ()
    return placed | {code: why for code, why in findings.items() if code not in explained}


def _way_back(throw: Measured, machine: Machine, reference: Reference | None) -> Findings:
    """It covers a part of the stroke, so its time and its shape say nothing. The rest does."""
    findings = stroke_findings(throw, machine, reference, way_back=True)
    if reference is None or not reference.firm:
        return findings | _overlong_tail(throw)
    checks = reference.checks(throw.signature)
    movement = checks["movement"]
    limit = reference.heaviest / reference.level * math.exp(movement.usual + movement.margin)
    if not findings and throw.signature.duration_s > 2 and throw.level > limit:
        values = {machine.named("movement"): throw.level, "usual": reference.level, "limit": limit}
        findings["PT_HIGH_LOAD"] = sure("heavy_throughout", **values)
    return findings | _detection(throw, reference, checks)


def _overlong_tail(throw: Measured) -> Findings:
    if (tail_s := throw.signature.tail_s or 0) > _LONGEST_TAIL_S:
        return {"PT_DETECTION": sure("tail_too_long", tail_s=tail_s, limit=_LONGEST_TAIL_S)}
    return {}


def _with_the_usual_tail(
    throw: Measured, machine: Machine, reference: Reference | None, after_failure: bool
) -> Measured:
    """In power alone a tail can be too like the throw to see; then the reference decides."""
    trace = throw.trace
    if reference is None or len(trace.currents) or not machine.three_phase:
        return throw
    level = min(reference.level, throw.level)
    if reference.tail_share <= 0.5 and (throw.signature.tail or 0) > 0.55 * level:
        return measure(trace, machine, throw.signature.time, len(trace.load))
    length = len(trace.load) - count(reference.typical("tail_s"))
    # After a short way back the tail is most of the run, and only its notch shows where it begins.
    short_way = after_failure and reference.expects_tail and not throw.has_tail and length > 5
    if short_way and notch_depth(trace.load[length - 2 :]) > 0.6 * reference.typical("notch") > 0.1:
        return measure(trace, machine, throw.signature.time, length)
    room_s = len(trace.load) / RATE_HZ - reference.duration_s
    if reference.shows_its_tail and room_s < 0.5 * reference.typical("tail_s"):
        return throw
    usual = reference.typical("tail")
    high = reference.tail_share > 0.5 and usual > 0.5 * min(level, reference.profile[-3])
    if high and length > count(0.8 * reference.duration_s) and not throw.has_tail:
        again = measure(trace, machine, throw.signature.time, length)
        if (again.signature.tail or math.inf) < 1.45 * usual:
            return again
    return throw


def because(reason: str, name: str, check: Check) -> Evidence:
    """The evidence of a value that has passed its margin."""
    value, usual, limit = check.numbers()
    # One half at the limit, nearing one as the margin is passed several times over.
    confidence = round(min(0.99, 1 - 0.5 / max(1.0, abs(check.excess)) ** 2), 2)
    return {"reason": reason, name: value, "usual": usual, "limit": limit, "confidence": confidence}


def _causes(throw: Measured, reference: Reference, checks: dict[str, Check]) -> Findings:
    machine, duration = reference.machine, checks["duration"]
    found = _texture(machine, checks)
    if "PT_JERKY" not in found:
        found |= _load(throw, reference, checks)
    if not found and checks["deviation"].high and reference.has_hump(throw.signature):
        found["PT_JERKY"] = because("sudden_jolt", "deviation_pct", checks["deviation"])
    allowed = duration.margin
    if not machine.three_phase:
        # A loaded series motor slows down, which is no second fault.
        heavier = max(0.0, checks["movement"].change)
        allowed += 2 * duration.margin + heavier if found else heavier / 2
    if duration.change > allowed:
        found["PT_SLOW"] = because("longer_than_usual", "duration_s", duration)
    return found


def _texture(machine: Machine, checks: dict[str, Check]) -> Findings:
    found: Findings = {}
    # Jerks put sidebands around an AC motor's mains line.
    sidebands = machine.three_phase and checks["swing"].high
    if (line := checks.get("line")) and line.high and not sidebands:
        found["PT_MOTOR"] = because("new_spectral_line", "line_growth", line)
    if checks["swing"].high:
        found["PT_JERKY"] = because("rises_and_falls", "swing_pct", checks["swing"])
    elif checks["roughness"].high and not found:
        found["PT_JERKY"] = because("unsteady_load", "roughness_pct", checks["roughness"])
    elif checks["jump"].high and machine.three_phase and machine.unit == "A":
        # An induction motor's current is so even that a single jolt means something.
        found["PT_JERKY"] = because("sudden_jolt", "jump_pct", checks["jump"])
    return found


def _load(throw: Measured, reference: Reference, checks: dict[str, Check]) -> Findings:
    named = reference.machine.named
    rise, unloaded, movement = checks["rise"], checks["unloaded"], checks["movement"]
    # In a slow throw the rotor follows the load more closely, which shifts the shape a little.
    only_slow = checks["duration"].high and checks["duration"].change > 3 * rise.change
    if rise.high and not only_slow:
        course = reference.rise_course(throw.signature)
        if course == "late":
            return {"PT_SPRINGING": because("late_rise", "rise_pct", rise)}
        # A heavy rotor takes until the middle to show a load that was there from the start.
        if course == "steady" or (course == "levels_off" and not movement.high):
            return {"PT_DIRTY_CHAIRS": because("steady_climb", "rise_pct", rise)}
    if unloaded.high and (checks["unloaded_share"].high or _leaks(reference.machine, checks)):
        return {"PT_NO_LOAD_CURRENT": because("heavy_unloaded", named("unloaded"), unloaded)}
    if movement.high:
        return {"PT_HIGH_LOAD": because("heavy_throughout", named("movement"), movement)}
    return {}


def _leaks(machine: Machine, checks: dict[str, Check]) -> bool:
    """A leak adds the same to every phase, where a load multiplies, and slows no series motor."""
    unloaded, movement = checks["unloaded"], checks["movement"]
    added = math.exp(movement.value) - math.exp(movement.usual)
    if machine.three_phase:
        unlike_a_load = machine.unit == "W" and checks["unloaded_share"].excess > 0.2
    else:
        unlike_a_load = checks["duration"].change < 0.3 * movement.change
    if added <= 0 or not unlike_a_load:
        return False
    by_a_leak = math.log1p(added / math.exp(unloaded.usual))
    if abs(by_a_leak - movement.change) < 0.025:
        return True
    return abs(unloaded.change - by_a_leak) < abs(unloaded.change - movement.change)


def _unnamed(machine: Machine, checks: dict[str, Check], score: float) -> Findings:
    for name, key in (("movement", machine.named("movement")), ("duration", "duration_s")):
        check = checks[name]
        if check.excess < -1 and check.change < _FAR_TOO_LITTLE:
            return {"PT_ANOMALY": because("far_below_usual", key, check)}
    if score > NOVEL and checks["deviation"].high:
        evidence = because("unfamiliar_shape", "deviation_pct", checks["deviation"])
        return {"PT_ANOMALY": evidence | {"novelty": score}}
    return {}


def _detection(throw: Measured, reference: Reference, checks: dict[str, Check]) -> Findings:
    # In power alone a tail can be too brief to see, or too like the end of the throw.
    plain = (
        len(throw.trace.currents)
        or reference.shows_its_tail
        or (
            reference.typical("tail_s") > 0.38
            and np.median(throw.motor[-count(0.4) :]) > 1.5 * reference.typical("tail")
        )
    )
    if plain and reference.expects_tail and throw.signature.tail_s == 0:
        return {"PT_DETECTION": sure("tail_absent", tail_s=0, usual=reference.typical("tail_s"))}
    if (length := checks.get("tail_length")) and length.high:
        return {"PT_DETECTION": because("tail_too_long", "tail_s", length)}
    if (level := checks.get("tail")) and abs(level.excess) > 1 and throw.trace.end_seen:
        name = "tail_a" if len(throw.trace.currents) else "tail_w"
        return {"PT_DETECTION": because("tail_level", name, level)}
    return {}
