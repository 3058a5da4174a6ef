"""The monitor of the time between two contacts' changes. See docs/timings.md."""

import math
from typing import Any

from pydantic import JsonValue

from monitor.events import rfc3339
from monitor.kinds.timing.table import Timing
from monitor.station.asset_monitor import AssetMonitor, Signal, Surroundings
from monitor.station.outlet import Finding, Tick
from rules import timings
from rules.usual import Usual


class _Edges:
    """A contact's changes, without its bounce. True is the change that is timed."""

    def __init__(self, contact: Signal, edge: timings.Edge) -> None:
        self._contact, self._timed = contact, edge == "make"
        self._changed_s = -math.inf
        self.state: bool | None = None

    def changes(self) -> list[tuple[float, bool | None]]:
        """With their times. None says that the state was lost, or is known again."""
        found: list[tuple[float, bool | None]] = []
        states = self._contact.states()
        if self.state is not None and (states == (self.state == self._timed)).all():
            return found
        for n, made in enumerate(states.tolist()):
            state = None if math.isnan(made) else bool(made) == self._timed
            time_s = self._contact.start_s + n / self._contact.rate_hz
            if state != self.state and time_s - self._changed_s >= timings.BOUNCE_S:
                found.append((time_s, None if self.state is None else state))
                self.state, self._changed_s = state, time_s
        return found


class TimingMonitor(AssetMonitor):
    def __init__(self, timing: Timing, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        rule = self._rule = timing.in_force()
        self._about = (timing.preset,) if timing.preset else ()
        self._start = _Edges(self.signals["start"], rule.start_on)
        self._end = _Edges(self.signals["end"], rule.end_on)
        self._slack_s = max(1 / contact.rate_hz for contact in self.signals.values()) - 1e-6
        """A time is known only to one sample, so less than that over a limit proves nothing."""
        self._started_s: float | None = None
        self._unstarted = False
        """The start contact is known to be at rest."""
        self._last_s: float | None = None
        self._count = 0
        self._good = dict.fromkeys(("TM_SHORT", "TM_LONG"), 0)
        self._usual = Usual(timings.LEARNED_FROM, timings.LATELY_FROM)

    def rules(self) -> dict[str, str | None]:
        return {
            "TM_SHORT": None if self._rule.min_s else "needs limits.min_s",
            "TM_LONG": None if self._rule.max_s else "needs limits.max_s",
            "TM_DRIFT": None if self._rule.drift_max_pct else "needs limits.drift_max_pct",
        }

    def limits(self) -> dict[str, JsonValue]:
        rule = self._rule
        limits = {"timed_min_s": rule.min_s, "timed_max_s": rule.max_s}
        return {k: v for k, v in (limits | {"drift_max_pct": rule.drift_max_pct}).items() if v}

    def step(self, tick: Tick) -> None:
        # At one and the same time a start comes first, then an end, and then a calling off.
        changes = [(time_s, 0 if to else 2, to) for time_s, to in self._start.changes()]
        changes += [(time_s, 1, to) for time_s, to in self._end.changes()]
        for time_s, turn, to in sorted(changes, key=lambda change: change[:2]):
            if turn != 1:
                self._unstarted = to is False
            if to is None or (turn == 2 and self._rule.held):
                self._started_s = None
            elif turn == 0:
                self._started_s = time_s
            elif turn == 1 and to:
                self._ended(tick, time_s)
        self._unstarted = self._start.state is False
        known = None not in (self._start.state, self._end.state)
        if not known:
            self._started_s = None
        if self._started_s is not None and tick.end_s > self._overdue_s():
            self._judge("TM_LONG", True, tick.end_s - self._started_s)
        values = {"timed_s": self._last_s, "operations_count": self._count}
        self.outlet.values.update(values if known else dict.fromkeys(values))

    def rests_until_s(self) -> float:
        return math.inf if "TM_LONG" in self.outlet.active else self._overdue_s()

    def snapshot(self) -> dict[str, Any]:
        return {"version": 1, "usual_s": self._usual.value, "count": self._count}

    def restore(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise ValueError(f"version {state['version']}")
        self._usual = Usual(timings.LEARNED_FROM, timings.LATELY_FROM, state["usual_s"])
        self._count = int(state["count"])

    def relearn(self) -> None:
        self._usual = Usual(timings.LEARNED_FROM, timings.LATELY_FROM)

    def _overdue_s(self) -> float:
        if self._started_s is None or not self._rule.max_s:
            return math.inf
        return self._started_s + self._rule.max_s + 2 * self._slack_s + 1e-3

    def _ended(self, tick: Tick, time_s: float) -> None:
        rule, started_s, self._started_s = self._rule, self._started_s, None
        if started_s is None:
            if not (rule.needs_start and self._unstarted):
                return
            started_s = time_s
        took_s = self._last_s = time_s - started_s
        self._count += 1
        data = {"start": rfc3339(tick.epoch + started_s), "duration_s": took_s}
        self.outlet.detail("operation", data | {"count": self._count})
        short = took_s + self._slack_s < (rule.min_s or 0)
        long = took_s - self._slack_s > (rule.max_s or math.inf)
        self._judge("TM_SHORT", short, took_s)
        self._judge("TM_LONG", long, took_s)
        if rule.drift_max_pct and not (short or long):
            self._usual.add(took_s)
            usual_s, lately_s = self._usual.value, self._usual.lately
            if usual_s is not None and lately_s is not None:
                allowed_s = usual_s * rule.drift_max_pct / 100 + self._slack_s
                drifted = abs(lately_s - usual_s) > allowed_s
                self.outlet.set("TM_DRIFT", drifted, self._finding("TM_DRIFT", lately_s))

    def _judge(self, code: str, holds: bool, took_s: float) -> None:
        self._good[code] = 0 if holds else self._good[code] + 1
        if holds or self._good[code] >= timings.GOOD_TO_CLEAR:
            self.outlet.set(code, holds, lambda: self._finding(code, took_s))

    def _finding(self, code: str, took_s: float) -> Finding:
        usual = {} if self._usual.value is None else {"usual_s": self._usual.value}
        return Finding(
            {"timed_s": took_s, **usual, **self.limits()},
            about=self._about,
            priority=self._rule.short_priority if code == "TM_SHORT" else None,
        )
