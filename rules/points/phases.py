"""Cuts a run into throws, and a throw into surge, unloaded stretch, movement, locking and tail."""

from dataclasses import replace

import numpy as np

from rules.points.trace import Curve, Machine, Trace, count, middle, smoothed

_SURGE_WITHIN = count(0.45)
_SHORTEST_TAIL = count(0.24)
_LONGEST_TAIL = count(3.5)
_LONGEST_NOTCH = count(0.5)


def split_throws(run: Trace) -> list[Trace]:
    """Cut where a motor is reversed, or a second starts on the same feed, and trim each throw."""
    second, (narrow, turned_back) = _second_start(run), _narrow_surge(run)
    if second is None and narrow is None:
        return [_trimmed(run)]
    start = min(found for found in (second, narrow) if found is not None)
    turned_back &= narrow is not None and narrow - start < count(0.3)
    first = replace(_trimmed(run.part(0, start)), turned_back=turned_back)
    return [first, *split_throws(run.part(start, len(run.load)))]


def _narrow_surge(run: Trace) -> tuple[int | None, bool]:
    """Where the motor starts again with no pause, and whether it leaves a heavy load there.

    Such a surge is as narrow as a spike. Unlike a spike, it parts two different levels.
    """
    load, half = run.load, count(0.5)
    level, surge = _running_level(load), load[:_SURGE_WITHIN].max()
    jumps = np.flatnonzero(load[2:] > 1.25 * np.minimum(load[1:-1], load[:-2])) + 2
    for start in jumps[(jumps > count(0.9)) & (jumps < len(load) - count(0.3))].tolist():
        peak = load[start : start + 2 * run.hold].max()
        before = middle(load[start - half : start])
        after = middle(load[start + count(0.2) : start + count(0.7)])
        if load[start] < 1.25 * before or after < min(0.6 * level, 0.25 * before):
            continue
        if middle(load[start - count(0.3) : start]) < 0.85 * before:
            continue  # The load had eased already: this is one jerk after another.
        strong = peak > max(0.5 * surge, 2 * max(before, after))
        # A jam raises a three-phase machine's current far less than its power.
        eased = before > (1.08 if strong and len(run.currents) > 1 else 1.3) * after
        # The fall from the movement to the tail is no way back: that would end in a tail itself.
        to_a_tail = before < 1.3 * level and after < 0.9 * level and len(load) - start < count(2)
        # An early jam sets the level itself, and the way back from it is as short as a tail.
        early_jam = before > 1.6 * max(after, lightest_start(load)) and peak > 0.6 * surge
        if early_jam or (eased and not to_a_tail and (after > 0.6 * level or start > count(2))):
            return start, True
        if strong and before < 0.8 * min(level, after) and start > count(2):
            return start, False
    return None, False


def lightest_start(load: Curve) -> float:
    """The load just after the surge, before even an early jam has built up."""
    return float(smoothed(load[: count(1.0)], 3).min())


def _running_level(drive: Curve) -> float:
    skipped = min(count(0.3), len(drive) // 3)
    return middle(drive[skipped : skipped + count(1.0)])


def _second_start(run: Trace) -> int | None:
    drive = run.drive
    level, surge = _running_level(drive), drive[:_SURGE_WITHIN].max()
    rises = np.flatnonzero(np.diff((drive > max(0.5 * surge, 0.7 * level)).astype(int)) > 0) + 1
    if not (starts := rises[(rises > count(0.5)) & (rises < len(drive) - count(0.5))].tolist()):
        return None
    steady = smoothed(drive, 2 * run.hold + 1)
    wide_surge = max(0.6 * steady[:_SURGE_WITHIN].max(), 2.2 * level)
    for start in starts:
        after = middle(drive[start + count(0.2) : start + count(0.7)])
        peak = steady[start : start + count(0.2)].max()
        # A spike is narrow and follows no pause; a stall does not fall back.
        lowest = steady[start - count(0.24) : start].min()
        # An early jam sets the level itself, and the light stretch before it is no pause.
        paused = lowest < 0.45 * min(level, middle(drive[:start]))
        # The notch before a high tail is a pause too, but no surge follows it.
        paused &= drive[start : start + count(0.2)].max() > 1.15 * level or (
            len(drive) - start > _LONGEST_TAIL
        )
        # A surge is there at once. A jerk as high builds up while the rotor slows.
        near, lag = drive[start - count(0.24) : start + count(0.2)], run.hold + 1
        sudden = (near[lag:] - near[:-lag]).max() > 0.7 * (peak - lowest)
        surges = sudden and peak > wide_surge and after < 0.6 * peak
        if after > 0.6 * level and (paused or surges):
            return int(start)
    return None


def _trimmed(throw: Trace) -> Trace:
    """Drop the relay current before the surge, and whatever trails after the last real current."""
    drive = throw.drive
    level = _running_level(drive)
    opening = drive[:_SURGE_WITHIN]
    start = int(np.argmax(opening >= min(opening.max(), max(0.5 * level, 0.15 * opening.max()))))
    padded = np.pad(drive, (0, throw.hold + 1), "constant" if throw.end_seen else "edge")
    flowing = np.flatnonzero(smoothed(padded, 2 * throw.hold + 1)[: len(drive)] >= 0.08 * level)
    stop = int(flowing[-1]) + 1 if len(flowing) else len(drive)
    return throw.part(start, stop) if stop - start >= 4 else throw


def motor_length(throw: Trace, machine: Machine) -> int:
    """How many points the motor runs for. The rest is the detection tail."""
    if machine.three_phase and not len(throw.currents):
        return _notch(throw.load) or _power_step(smoothed(throw.load, 2 * throw.hold + 1))
    drive = smoothed(throw.drive, 2 * throw.hold + 1)
    share = 0.68 if machine.three_phase else 0.25
    running = np.flatnonzero(drive >= share * _running_level(drive))
    return max(int(running[-1]) + 1, min(4, len(drive)))


def _notch(power: Curve) -> int | None:
    """Where the power falls at once, stays low for a moment, and rises to a level tail."""
    tail = middle(power[-_SHORTEST_TAIL - 1 : -1])
    if tail > min(1.35 * middle(power), 1.6 * _running_level(power)):
        return None
    first = max(count(1.0), len(power) - _LONGEST_TAIL, int(0.6 * len(power)))
    # A light throw may end below the level of its tail.
    low = power < 0.92 * tail
    falls = power[first:] < 0.85 * power[first - 1 : -1]
    for cut in (first + np.flatnonzero(low[first:] & (falls | ~low[first - 1 : -1]))).tolist():
        if power[cut : cut + 2].min() > 0.87 * power[cut - 2]:
            continue
        width = int(np.argmin(low[cut:]))
        after = power[cut + width : -2]
        if not 0 < width <= _LONGEST_NOTCH or len(after) < _SHORTEST_TAIL:
            continue
        floor, before = power[cut : cut + width].min(), middle(power[cut - 4 : cut - 1])
        level = np.ptp(np.quantile(after, (0.1, 0.9))) < 0.25 * tail
        # One low sample may be noise, unless it is very low and the level changes across it.
        plain = width > 1 or (floor < 0.6 * tail and tail < 0.95 * before)
        if plain and level and floor < 0.82 * before and before > 0.7 * tail:
            return int(cut)
    return None


def notch_depth(tail: Curve) -> float:
    """How far the opening of a tail lies below its level, as a share."""
    level = middle(tail)
    return (
        max(0.0, 1 - float(tail[: min(count(0.2), len(tail) // 2)].min()) / level) if level else 0
    )


def _power_step(power: Curve) -> int:
    """In power the tail can be as high as a light stretch of the throw: only its step tells."""
    tail = middle(power[-_SHORTEST_TAIL - 1 : -1])
    # Where the tail is low, one step of a coarse transducer is a large share of it.
    higher = np.flatnonzero(power > np.clip(0.6 * middle(power), 1.17 * tail, 1.6 * tail))
    stop = int(higher[-1]) + 1 if len(higher) else 0
    if stop < count(0.7) or len(power) - stop < _SHORTEST_TAIL:
        return len(power)
    before = middle(power[stop - count(0.4) : stop])
    if before < 1.2 * tail or middle(power[stop:]) > 0.93 * middle(power[:stop]):
        return len(power)
    # The tail may open with a shelf of its own: the motor stops at the steepest fall.
    back = min(count(0.6), stop - 4)
    falls = power[stop - back - 1 : stop] / np.maximum(power[stop - back : stop + 1], 0.5 * tail)
    cut = stop - back + int(np.argmax(falls))
    # A load that only eases does so by degrees, or by little for a long time.
    abrupt = power[max(0, cut - 3)] > 1.15 * power[cut + 2]
    brief_or_low = len(power) - cut < 0.4 * cut or tail < 0.7 * middle(power[:cut])
    return cut if abrupt and brief_or_low else len(power)


def boundaries(motor: Curve) -> tuple[int, int, int]:
    """Where the surge, the unloaded stretch and the movement end."""
    length, level = len(motor), middle(motor)
    peak = int(np.argmax(motor[: max(1, length // 5)]))
    settled = motor[peak:] <= level + 0.1 * (motor[peak] - level)
    surge = int(np.clip(peak + np.argmax(settled), 1, max(1, length // 5)))
    unloaded = _step_between(motor[: int(0.6 * length)], surge, 0.12 * length, 0.38 * length, True)
    locking = _step_between(motor, int(0.6 * length), 0.72 * length, 0.95 * length, False)
    unloaded = max(unloaded or round(0.22 * length), surge + 1)
    return surge, unloaded, max(locking or round(0.88 * length), unloaded + 1)


def _step_between(curve: Curve, start: int, low: float, high: float, rising: bool) -> int | None:
    """The best cut of `curve[start:]` into two levels, or None where they hardly differ."""
    cuts = np.arange(max(start + 2, round(low)), min(len(curve) - 1, round(high) + 1))
    if not len(cuts):
        return None
    sums = np.cumsum(curve[start:])
    left, right = cuts - start, len(curve) - cuts
    steps = (sums[-1] - sums[left - 1]) / right - sums[left - 1] / left
    sizes = steps if rising else np.abs(steps)
    best = int(np.argmax(sizes * np.sqrt(left * right)))
    return int(cuts[best]) if sizes[best] > 0.04 * middle(curve) else None
