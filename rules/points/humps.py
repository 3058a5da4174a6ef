"""Finds where in the stroke a throw was heavy: while unlocking, while locking, or in between."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import find_objects, label

from rules.points.failures import Findings
from rules.points.reference import Reference
from rules.points.signature import PROFILE_POINTS, PROFILE_STEPS, Measured
from rules.points.trace import RATE_HZ, Curve, Machine, count, middle, smoothed

HARD_CODES = ("PT_HARD_UNLOCKING", "PT_HARD_LOCKING")
PASSED = "PT_OBSTRUCTION_PASSED"

# Shares of the stroke.
_UNLOCKED_BY, _LOCKING_FROM, _BLADES_HOME = 0.4, 0.72, 0.84
_WIDEST_HUMP = 0.25
_LEAST_WITHOUT_REFERENCE = 0.7
"""Some healthy machines unlock at 1.5 times their level, and only a reference knows which."""


@dataclass(frozen=True, slots=True)
class _Hump:
    """A stretch above half of the greatest excess, in points of the curve."""

    start: int
    stop: int
    height: float
    """As a share of the expected load."""
    top_s: float
    """For how long it stays near that height."""

    @property
    def width_s(self) -> float:
        return (self.stop - self.start) / RATE_HZ


def stroke_findings(
    throw: Measured,
    machine: Machine,
    reference: Reference | None,
    *,
    way_back: bool = False,
    suspect: bool = False,
) -> Findings:
    """Name a throw's one or two humps. `suspect`: another rule has found the throw unsound."""
    if len(throw.motor) < count(1.5) or (reference is None and machine.unit != "W"):
        return {}
    load = smoothed(throw.motor, 4 * throw.trace.hold + 1)
    expected = _expected(load, reference, way_back)
    least = machine.margins.hump * (0.5 if suspect else 1)
    if reference is None or not reference.firm:
        least *= _LEAST_WITHOUT_REFERENCE / machine.margins.hump if machine.unit == "W" else 2
    least = machine.tolerance * (least + throw.signature.resolution)
    excess = load / expected - 1
    # A way back may begin with the load of the jam that it leaves.
    excess[: count(0.8 if way_back else 0.4)] = 0
    if excess.max() < least:
        return {}
    found: Findings = {}
    for hump in _humps(excess):
        stalled = _is_stall(hump, throw, machine, None if way_back else reference)
        position = _position(hump, throw, reference, stalled, way_back)
        code = PASSED if stalled else _code(hump, position, throw, machine, reference, excess)
        if code is None or (code in found and not stalled):
            return {}
        at = hump.start + int(excess[hump.start : hump.stop].argmax())
        found[code] = {
            "reason": "stood_on_the_clutch" if stalled else "load_hump",
            "position_pct": round(100 * position),
            "at_s": hump.start / RATE_HZ,
            "heavy_s": hump.width_s,
            machine.named("hump"): load[at],
            "usual": expected[at],
            "limit": expected[at] * (1 + least),
            "confidence": round(min(0.99, 1 - 0.5 / max(1.0, hump.height / least) ** 2), 2),
        }
    return found


def _expected(load: Curve, reference: Reference | None, way_back: bool) -> Curve:
    """The most that a sound throw draws at each point, at this throw's own level."""
    duration_s = len(load) / RATE_HZ
    if reference is None:
        # A long stand on the clutch can fill most of the run.
        return np.full(len(load), np.quantile(load, 0.5 if duration_s < 10 else 0.2))
    times_s = (np.arange(len(load)) + 0.5) / RATE_HZ
    steps_s, ceiling = PROFILE_STEPS * reference.duration_s, reference.ceiling
    running = min(reference.edges[0] + 3, PROFILE_POINTS // 4)
    # A stall delays all that follows it, and a way back has only the end of the stroke.
    from_end = np.interp(
        times_s + reference.duration_s - duration_s, steps_s[running:], ceiling[running:]
    )
    from_start = np.interp(times_s, steps_s, ceiling, right=0)
    expected = np.maximum(from_end, from_start)
    # A slow throw draws the whole curve out, and with it a DC machine's heavy locking.
    drawn_out = duration_s < 1.3 * reference.duration_s or not reference.machine.three_phase
    if drawn_out and not way_back:
        expected = np.maximum(expected, np.interp(times_s / duration_s, PROFILE_STEPS, ceiling))
    ratios = (load / expected)[count(0.4) :]
    free = ratios[ratios <= (1 + reference.machine.margins.hump) * np.quantile(ratios, 0.25)]
    scaled: Curve = expected * max(1.0, middle(free))
    return scaled


def _humps(excess: Curve) -> list[_Hump]:
    """Those at least half as high as the highest. A dip must be deep to part two of them."""
    top, humps = excess.max(), []
    for (part,) in find_objects(label(excess > 0.35 * top)[0]):
        if (height := float(excess[part].max())) > 0.5 * top:
            above = part.start + np.flatnonzero(excess[part] > 0.5 * height)
            top_s = np.count_nonzero(excess[part] > 0.7 * height) / RATE_HZ
            humps.append(_Hump(int(above[0]), int(above[-1]) + 1, height, float(top_s)))
    return humps


def _is_stall(hump: _Hump, throw: Measured, machine: Machine, reference: Reference | None) -> bool:
    """On its clutch a machine draws a level load, and loses the time for which it stands."""
    # A series motor also loses time under a load that it does move.
    shortest_s, lost_share = (1.0, 0.5) if machine.three_phase else (2.0, 0.8)
    lost_s = throw.signature.duration_s - reference.duration_s if reference else np.inf
    return (
        hump.top_s >= max(shortest_s, 0.8 * hump.width_s)
        and lost_s > lost_share * hump.width_s
        and hump.stop < len(throw.motor) - count(0.1 if machine.three_phase else 0.3)
        and hump.height > 0.8 * machine.margins.hump
    )


def _position(
    hump: _Hump, throw: Measured, reference: Reference | None, stalled: bool, way_back: bool
) -> float:
    """The share of the stroke that lay behind the blades."""
    stood = (hump.stop - hump.start) * stalled
    moving = len(throw.motor) - stood
    left = len(throw.motor) - (hump.stop if stalled else (hump.start + hump.stop) / 2)
    if way_back:
        moving = max(moving, count(reference.duration_s if reference else 0))
    return 1 - left / moving


def _code(
    hump: _Hump,
    position: float,
    throw: Measured,
    machine: Machine,
    reference: Reference | None,
    excess: Curve,
) -> str | None:
    """None leaves the throw to the rules for jerks, springing and dirty chairs."""
    stroke_s = max(throw.signature.duration_s, reference.duration_s if reference else 0)
    if hump.width_s > _WIDEST_HUMP * stroke_s:
        return None
    if position < _UNLOCKED_BY:
        return "PT_HARD_UNLOCKING"
    if position < _LOCKING_FROM:
        return PASSED if machine.unit == "W" and hump.height > machine.margins.hump else None
    # Dirty chairs load the whole movement before it, and a springing blade pushes back until the
    # motor stops. A tight lock comes at the very end, or lets go once it is in.
    width = hump.stop - hump.start
    sudden = excess[max(0, hump.start - width * 2 // 3)] < 0.15 * hump.height
    lets_go = machine.three_phase and middle(excess[-count(0.3) : -1]) < 0.12 * hump.height
    at_the_end = position - hump.width_s / stroke_s / 2 > _BLADES_HOME + 0.03 * (
        not machine.three_phase
    )
    return "PT_HARD_LOCKING" if sudden and (lets_go or at_the_end) else None
