"""Times a device's samples by counting them, steered gently to a clock.

Arrival times are too ragged to use: USB adapters deliver in bursts, and the reader may be late.
"""

from collections import deque
from statistics import median

_RATE_TOLERANCE = 0.02
_STEERING_S = 10.0
_FASTEST_SLEW = 0.025
_RATE_WINDOW_S = 12.0
_RATE_SPAN_S = 2.0
_MARK_EVERY_S = 0.1


def is_wrong_rate(measured_hz: float, configured_hz: float) -> bool:
    """Whether the two differ by more than a crystal can explain."""
    return abs(measured_hz / configured_hz - 1) > _RATE_TOLERANCE


class Timebase:
    """Call `arrived` for each delivery, and then `stamp` for each block in it."""

    def __init__(self, rate_hz: float) -> None:
        self.measured_rate_hz: float | None = None
        self._configured_hz = self._rate_hz = rate_hz
        self._silence_s = max(0.5, 3 / rate_hz)
        self._next_s: float | None = None
        self._gap = False
        self._count = 0
        self._marks: deque[tuple[float, int]] = deque()

    def arrived(self, count: int, now_s: float, after_loss: bool = False) -> None:
        """`count` sample periods, lost ones included, have passed up to the clock's `now_s`."""
        self._measure_rate(count, now_s, after_loss)
        length_s = count / self._rate_hz
        if self._next_s is None:
            self._next_s = now_s - length_s
            return
        late_s = now_s - length_s - self._next_s
        if after_loss or late_s > self._silence_s:
            self._next_s += max(late_s, 0.0)
            self._gap = True
        else:
            slew = max(-_FASTEST_SLEW, min(_FASTEST_SLEW, late_s / _STEERING_S))
            self._next_s += slew * length_s

    def stamp(self, count: int, missing: int = 0) -> tuple[float, bool]:
        """The start time of the next `count` samples, and whether a gap comes before them."""
        start_s = (self._next_s or 0.0) + missing / self._rate_hz
        self._next_s = start_s + count / self._rate_hz
        gap, self._gap = self._gap or missing > 0, False
        return start_s, gap

    def _measure_rate(self, count: int, now_s: float, after_loss: bool) -> None:
        marks = self._marks
        self._count += count
        if after_loss or (marks and now_s - marks[-1][0] > self._silence_s + _MARK_EVERY_S):
            marks.clear()
        if marks and now_s - marks[-1][0] < _MARK_EVERY_S:
            return
        marks.append((now_s, self._count))
        while now_s - marks[0][0] > _RATE_WINDOW_S:
            marks.popleft()
        if now_s - marks[0][0] < 1.5 * _RATE_SPAN_S:
            return
        # The median over many short spans ignores the few that hold a loss or a late read.
        points = list(marks)
        lag = sum(time_s < points[0][0] + _RATE_SPAN_S for time_s, _ in points)
        spans = zip(points, points[lag:], strict=False)
        measured_hz = median((n1 - n0) / (t1 - t0) for (t0, n0), (t1, n1) in spans)
        self.measured_rate_hz = measured_hz
        wrong = is_wrong_rate(measured_hz, self._configured_hz)
        self._rate_hz = measured_hz if wrong else self._configured_hz
