"""Recognises the gauge test, in which staff run a machine on its clutch both ways."""

from dataclasses import dataclass

from rules.trend import DAY_S

VISIT_PAUSE_S = 1800.0
"""Runs on the clutch that are further apart than this have nothing to do with each other."""


@dataclass(slots=True)
class Gauging:
    """Times are Unix seconds."""

    since: float | None = None
    """The last test, or else the start of monitoring."""
    clutch_run_at: float | None = None
    clutch_run_direction: str | None = None
    freed: bool = False
    """Since that run, a throw in its direction has completed: what held the point is gone."""

    def is_test(self, time: float, direction: str | None) -> bool:
        """Whether a run on the clutch would belong to a gauge test that nobody declared.

        Staff take the gauge out, complete the throw, and gauge the other side. An operator who
        tries again meets the same obstruction, and has completed no throw that way.
        """
        if self.clutch_run_at is None or not 0 <= time - self.clutch_run_at < VISIT_PAUSE_S:
            return False
        other_way = direction is None or direction != self.clutch_run_direction
        return self.freed and (other_way or self.since == self.clutch_run_at)

    def clutch_run(self, time: float, direction: str | None, *, declared: bool) -> bool:
        """Note a run on the clutch, and say whether it belongs to a gauge test."""
        test = declared or self.is_test(time, direction)
        self.clutch_run_at, self.clutch_run_direction, self.freed = time, direction, False
        if test:
            self.since = time
        return test

    def completed(self, direction: str | None) -> None:
        """Note a throw that locked."""
        self.freed |= direction == self.clutch_run_direction

    def days_without(self, time: float) -> float:
        """The days since the last test. A clock that was set back starts the count again."""
        if self.since is None or self.since > time:
            self.since = time
        return (time - self.since) / DAY_S
