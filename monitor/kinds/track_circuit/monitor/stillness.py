"""Notices a reading that has lost its noise, as that of a frozen or dead transducer does."""

_WEIGHT = 0.05
_LIVELY = 0.25
"""Noise turns round at two samples in three. A ramp, or a coarse and quiet reading, seldom does."""
_STUCK_SAMPLES = 6


class Stillness:
    __slots__ = ("_last", "_rising", "_same", "_turns", "flat", "lively")

    def __init__(self) -> None:
        self.flat = False
        self.lively = False
        """It has been seen to have noise."""
        self._last: float | None = None
        self._rising = False
        self._same = 0
        self._turns = 0.0

    def add(self, level: float | None) -> None:
        """Take a new sample."""
        last, self._last = self._last, level
        if level is None or last is None:
            self._same = 0
        elif level == last:
            self._same += 1
        else:
            # Repeats count against it only once they have ended, so a freeze keeps the verdict.
            self._turns *= (1 - _WEIGHT) ** self._same
            self._turns += _WEIGHT * (((level > last) != self._rising) - self._turns)
            self._rising, self._same, self.lively = level > last, 0, self._turns > _LIVELY
        self.flat = self._same >= _STUCK_SAMPLES

    @property
    def stuck(self) -> bool:
        return self.flat and self.lively
