"""Recognises the weekly gauge test, in which staff run a machine on its clutch both ways."""

from dataclasses import dataclass

from rules.trend import DAY_S

_BOTH_WAYS_WITHIN_S = 900.0


@dataclass(slots=True)
class Gauging:
    """Times are Unix seconds."""

    since: float | None = None
    """The last test, or else the start of monitoring."""
    clutch_run_at: float | None = None
    clutch_run_direction: str | None = None
    freed: bool = False
    """A throw has completed since that run."""

    def clutch_run(self, time: float, direction: str | None, *, declared: bool) -> bool:
        """Note a run on the clutch, and say whether it belongs to a gauge test.

        Outside a declared window it must be the second of two, the other way. Where directions
        are unknown, a completed throw between them tells it from an operator's second attempt.
        """
        soon = self.clutch_run_at is not None and time - self.clutch_run_at < _BOTH_WAYS_WITHIN_S
        other_way = direction != self.clutch_run_direction if direction else self.freed
        self.clutch_run_at, self.clutch_run_direction, self.freed = time, direction, False
        if declared or (soon and other_way):
            self.since = time
            return True
        return False

    def days_without(self, time: float) -> float:
        """The days since the last test. A clock that was set back starts the count again."""
        if self.since is None or self.since > time:
            self.since = time
        return (time - self.since) / DAY_S
