"""Cuts a run into throws, and a throw into surge, unloaded stretch, movement, locking and tail."""

import numpy as np

from rules.points.trace import Curve, Machine, Trace, count, smoothed

_SURGE_WITHIN = count(0.45)
_SHORTEST_TAIL = count(0.24)


def split_throws(run: Trace) -> list[Trace]:
    """Cut where a second motor starts on the same feed, and trim each throw."""
    start = _second_start(run)
    if start is None:
        return [_trimmed(run)]
    return [_trimmed(run.part(0, start)), *split_throws(run.part(start, len(run.load)))]


def _running_level(drive: Curve) -> float:
    skipped = min(count(0.3), len(drive) // 3)
    return float(np.median(drive[skipped : skipped + count(1.0)]))


def _second_start(run: Trace) -> int | None:
    drive = run.drive
    level, surge = _running_level(drive), drive[:_SURGE_WITHIN].max()
    steady = smoothed(drive, 2 * run.hold + 1)
    wide_surge = max(0.6 * steady[:_SURGE_WITHIN].max(), 2.2 * level)
    rises = np.flatnonzero(np.diff((drive > max(0.5 * surge, 0.7 * level)).astype(int)) > 0) + 1
    for start in rises[(rises > count(0.5)) & (rises < len(drive) - count(0.5))].tolist():
        after = np.median(drive[start + count(0.2) : start + count(0.7)])
        peak = steady[start : start + count(0.2)].max()
        # A spike is narrow and follows no pause; a stall does not fall back.
        paused = steady[start - count(0.24) : start].min() < 0.45 * level
        if after > 0.6 * level and (paused or (peak > wide_surge and after < 0.6 * peak)):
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
        return _power_step(smoothed(throw.load, 2 * throw.hold + 1))
    drive = smoothed(throw.drive, 2 * throw.hold + 1)
    share = 0.68 if machine.three_phase else 0.25
    running = np.flatnonzero(drive >= share * _running_level(drive))
    return max(int(running[-1]) + 1, min(4, len(drive)))


def _power_step(power: Curve) -> int:
    """In power the tail can be as high as a light stretch of the throw: only its step tells."""
    tail = float(np.median(power[-_SHORTEST_TAIL - 1 : -1]))
    # Where the tail is low, one step of a coarse transducer is a large share of it.
    higher = np.flatnonzero(power > np.clip(0.6 * np.median(power), 1.17 * tail, 1.6 * tail))
    stop = int(higher[-1]) + 1 if len(higher) else 0
    if stop < count(0.7) or len(power) - stop < _SHORTEST_TAIL:
        return len(power)
    before = float(np.median(power[stop - count(0.4) : stop]))
    if before < 1.2 * tail or np.median(power[stop:]) > 0.93 * np.median(power[:stop]):
        return len(power)
    # The tail may open with a shelf of its own: the motor stops at the steepest fall.
    back = min(count(0.6), stop - 4)
    falls = power[stop - back - 1 : stop] / np.maximum(power[stop - back : stop + 1], 0.5 * tail)
    cut = stop - back + int(np.argmax(falls))
    # A load that only eases does so by degrees, or by little for a long time.
    abrupt = power[max(0, cut - 3)] > 1.15 * power[cut + 2]
    brief_or_low = len(power) - cut < 0.4 * cut or tail < 0.7 * np.median(power[:cut])
    return cut if abrupt and brief_or_low else len(power)


def boundaries(motor: Curve) -> tuple[int, int, int]:
    """Where the surge, the unloaded stretch and the movement end."""
    length, level = len(motor), np.median(motor)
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
    return int(cuts[best]) if sizes[best] > 0.04 * np.median(curve) else None
