"""Cab-signal codes (АЛСН): what the transmitters send, and how far a code may depart from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from statistics import fmean

CARRIERS_HZ = (25, 50, 75)


class Aspect(IntEnum):
    """Its number is the count of pulses in a group."""

    RED_YELLOW = 1
    YELLOW = 2
    GREEN = 3


CYCLE_S = {5: 1.60, 7: 1.86}
"""By transmitter: КПТШ-5 and КПТШ-7. Red-yellow sends two groups in a cycle."""

TIMES_S = {
    (5, Aspect.GREEN): (0.34, 0.15, 0.21, 0.13, 0.21, 0.56),
    (5, Aspect.YELLOW): (0.37, 0.15, 0.37, 0.71),
    (5, Aspect.RED_YELLOW): (0.22, 0.58),
    (7, Aspect.GREEN): (0.34, 0.15, 0.23, 0.13, 0.23, 0.78),
    (7, Aspect.YELLOW): (0.34, 0.15, 0.59, 0.78),
    (7, Aspect.RED_YELLOW): (0.29, 0.64),
}
"""One group: pulse, gap, pulse, gap and so on."""

TIME_NAMES = tuple(f"code_{part}_{n}_s" for n in (1, 2, 3) for part in ("pulse", "gap"))

GROUP_GAP_S = 0.35
"""A longer gap ends a group."""

PERIODS_S = (1.1, 2.6)
"""The shortest and the longest cycle that is still read as a code."""

STOPPED_BELOW = 0.45
"""Below this share of its level a code has stopped. Heavy noise alone reaches nearly as high."""

CURRENT_MIN_A = {25: 1.4, 50: 2.0, 75: 1.4, None: 1.2}
"""By carrier. 50 Hz is taken for DC traction; the least, 1.2 A, is the norm for diesel lines."""


@dataclass(frozen=True, slots=True)
class Code:
    """One group of pulses, as measured."""

    times_s: tuple[float, ...]

    @property
    def aspect(self) -> Aspect:
        return Aspect(len(self.times_s) // 2)

    @property
    def cycle_s(self) -> float:
        return sum(self.times_s) * (2 if self.aspect is Aspect.RED_YELLOW else 1)

    @property
    def transmitter(self) -> int:
        return min(CYCLE_S, key=lambda kind: abs(CYCLE_S[kind] - self.cycle_s))


def read_code(times_s: Sequence[float]) -> Code | None:
    """From the pulses and gaps of one period, starting at any pulse. None where it is no code."""
    ends = [i + 1 for i in range(1, len(times_s), 2) if times_s[i] > GROUP_GAP_S]
    if not ends:
        return None
    twice = [*times_s, *times_s]
    groups = [twice[a:b] for a, b in zip(ends, [*ends[1:], ends[0] + len(times_s)], strict=True)]
    if len({len(group) for group in groups}) > 1 or len(groups[0]) > 2 * max(Aspect):
        return None
    return Code(tuple(map(fmean, zip(*groups, strict=True))))


@dataclass(frozen=True, slots=True)
class Timing:
    """The limits on a code's times."""

    transmitter: int | None
    time_tolerance_s: float
    cycle_tolerance_s: float
    first_gap_s: tuple[float, float]

    def departures(self, code: Code, doubt_s: float) -> dict[str, tuple[float, float]]:
        """The range of each time that is outside it by more than the doubt of its measurement."""
        kind = self.transmitter or code.transmitter
        *within_s, long_gap_s = TIMES_S[kind, code.aspect]
        ranges = [_around(time_s, self.time_tolerance_s) for time_s in within_s]
        if code.aspect is not Aspect.RED_YELLOW:
            ranges[1] = self.first_gap_s
        ranges.append(_around(long_gap_s, self.cycle_tolerance_s))
        judged = [
            *zip(TIME_NAMES, code.times_s, ranges, strict=False),
            ("code_cycle_s", code.cycle_s, _around(CYCLE_S[kind], self.cycle_tolerance_s)),
        ]
        return {
            name: (low_s, high_s)
            for name, time_s, (low_s, high_s) in judged
            if not low_s - doubt_s <= time_s <= high_s + doubt_s
        }


def current_low(current_a: float, least_a: float, raised: bool) -> bool:
    """Once raised, TC_CODE_CURRENT holds until the current is 3% above its limit."""
    return current_a < least_a * (1.03 if raised else 1)


def unreadable(read: bool, occupied: bool, weak: bool, should_pulse: bool) -> bool | None:
    """TC_CODE_UNREADABLE: something strong enough is fed towards a train, and it is no code."""
    return False if read else (occupied and should_pulse and not weak) or None


def _around(time_s: float, tolerance_s: float) -> tuple[float, float]:
    return time_s - tolerance_s, time_s + tolerance_s
