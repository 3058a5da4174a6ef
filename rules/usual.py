"""What is usual for one measured value, and what it has been lately."""

import math
from collections import deque
from statistics import median


class Usual:
    """The median of the first values. It then stays, so that slow wear never becomes usual."""

    def __init__(self, learned_from: int, lately_from: int, value: float | None = None) -> None:
        if value is not None and not math.isfinite(value):
            raise ValueError(f"{value} cannot be a usual value")
        self.value = value
        self._learned_from = learned_from
        self._first: list[float] = []
        self._latest: deque[float] = deque(maxlen=lately_from)

    def add(self, value: float) -> None:
        self._latest.append(value)
        if self.value is None:
            self._first.append(value)
            if len(self._first) == self._learned_from:
                self.value = median(self._first)

    @property
    def lately(self) -> float | None:
        """The median of the latest values, once there are enough."""
        return median(self._latest) if len(self._latest) == self._latest.maxlen else None

    def departure(self) -> float | None:
        """By what share the latest values differ from the usual one."""
        lately = self.lately
        return lately / self.value - 1 if self.value and lately is not None else None
