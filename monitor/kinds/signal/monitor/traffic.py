"""Holds a signal's aspect against the movements that the station model follows."""

import math
from dataclasses import dataclass, replace

from monitor.events import rfc3339
from monitor.kinds.signal.monitor.side import Side, border_crossed, surely_crossed
from monitor.kinds.signal.table import Signal
from monitor.kinds.track_circuit.monitor.movements.places import Occupancy, Place
from monitor.station.outlet import Finding, Outlet, Tick
from rules import signals
from rules.movements import HANDOVER_S, SHORTEST_VISIT_S
from rules.signals import Aspect


@dataclass(slots=True)
class _Entry:
    """The circuit beyond has become occupied. It is a movement only once the model proves it."""

    occupancy: Occupancy
    time: float
    aspect: Aspect | None
    at_stop_s: float
    beside: list[Place]
    """The neighbours that showed a train at that moment."""


class Traffic:
    def __init__(self, signal: Signal, side: Side, beyond: Place, outlet: Outlet) -> None:
        self._table, self.side, self._beyond, self._outlet = signal, side, beyond, outlet
        self._aspect: Aspect | None = None
        self._since_s = self._used_s = -math.inf
        self._proceed: Aspect | None = None
        """What it showed before the present aspect, if that was proceed."""
        self._dropped_s: float | None = None
        self._approached = False
        self._seen = beyond.occupancy
        self._entry: _Entry | None = None
        self._stands_until_s: dict[str, float] = {}
        self._at_red: dict[str, tuple[float, float]] = {}
        """By border, the latest movement at red that is not judged: its time, and `at_stop_s`."""

    def due_s(self, now_s: float) -> float:
        times_s = [*self._stands_until_s.values(), self._since_s + signals.SKEW_S]
        return min((time_s for time_s in times_s if time_s > now_s), default=math.inf)

    def step(self, tick: Tick, aspect: Aspect | None) -> None:
        now_s, beyond = tick.end_s, self._beyond
        if beyond.known is not False:
            self._used_s, self._dropped_s = now_s, None
        if aspect != self._aspect:
            self._change(now_s, aspect)
        self._follow_entry(tick)
        waited = self._dropped_s is not None and now_s - self._dropped_s >= signals.SKEW_S
        if self._dropped_s is not None and self._train_ahead(self._dropped_s):
            self._dropped_s = None
        elif waited and (self._approached or self._table.automatic):
            self._report_drop(now_s)
        if aspect is not None and beyond.known is not None:
            open_behind = beyond.known and aspect in signals.FOR_TRAINS
            if "SG_NOT_DROPPED" in self._outlet.active and open_behind:
                self._stands_until_s["SG_NOT_DROPPED"] = now_s + signals.STANDS_S
            if open_behind or not self._stands("SG_NOT_DROPPED", now_s):
                self._outlet.judge("SG_NOT_DROPPED", open_behind, self._why)
        for code in ("SG_DROPPED", "SG_PASSED_AT_STOP"):
            if code in self._outlet.active and not self._stands(code, now_s):
                self._outlet.set(code, False, self._why)

    def _stands(self, code: str, now_s: float) -> bool:
        if code not in self._outlet.active:
            self._stands_until_s.pop(code, None)
            return False
        return now_s < self._stands_until_s.setdefault(code, now_s + signals.STANDS_S)

    def _change(self, now_s: float, aspect: Aspect | None) -> None:
        brief = self._dropped_s is not None and now_s - self._dropped_s <= signals.BRIEF_DROP_S
        if brief and aspect in signals.PROCEED:
            self._report_drop(now_s)
        self._dropped_s = None
        # A white drops only when its movement has left the circuit beyond.
        after_a_train = now_s - self._used_s <= signals.SKEW_S
        if aspect in signals.STOP and self._aspect in signals.PROCEED and not after_a_train:
            before = self.side.before
            coming = before.present if before and before.train else None
            self._dropped_s = now_s
            # A route is often cancelled in front of a train that stands.
            self._approached = bool(
                coming and coming.heads_for(self._beyond) and coming.moving(now_s)
            )
        self._proceed = self._aspect if self._aspect in signals.PROCEED else None
        self._aspect, self._since_s = aspect, now_s

    def _train_ahead(self, dropped_s: float) -> bool:
        """A block may have several circuits, and a train on the next one drops the signal too."""
        return any(
            train.place is not self.side.before and train.start_s >= dropped_s - signals.SKEW_S
            for train in self._beyond.trains_beside()
        )

    def _report_drop(self, now_s: float) -> None:
        self._dropped_s = None
        self._raise("SG_DROPPED", now_s, {"train_approaching": self._approached})

    def _follow_entry(self, tick: Tick) -> None:
        occupancy = self._beyond.occupancy
        if occupancy is not self._seen and occupancy:
            self._entry = self._entry_of(occupancy, tick)
        self._seen, entry = occupancy, self._entry
        if entry is None:
            return
        if entry.aspect is Aspect.RED and self._aspect is not Aspect.RED:
            # It was a flicker, and whatever comes now is let in.
            entry.aspect = self._aspect
        occupancy, before = entry.occupancy, self.side.before
        if before and before.known is None:
            self._entry = None
        elif occupancy.proved and (entry.aspect is not Aspect.RED or surely_crossed(occupancy)):
            self._entry = None
            if occupancy.came_from in (None, *entry.beside):
                self._conclude(entry, border_crossed(occupancy), tick)

    def _entry_of(self, occupancy: Occupancy, tick: Tick) -> _Entry:
        last, shown_s = self._entry, tick.end_s - self._since_s
        if last and last.aspect in signals.PROCEED and (end_s := last.occupancy.end_s) is not None:
            stood = end_s - last.occupancy.since_s >= SHORTEST_VISIT_S
            if stood and self._since_s < end_s:
                # The train that was let in has lost its shunt, and shows again.
                return replace(last, occupancy=occupancy)
        aspect = self._aspect
        if shown_s < signals.SKEW_S and aspect not in signals.PROCEED:
            aspect = self._proceed
        lately_s = tick.end_s - HANDOVER_S
        beside = [place for place in self._beyond.neighbours if not place.clear_since(lately_s)]
        return _Entry(occupancy, tick.time, aspect, shown_s, beside)

    def _conclude(self, entry: _Entry, border: str | None, tick: Tick) -> None:
        side, passed_at = self.side, rfc3339(entry.time)
        # A white may stay until the whole movement has passed.
        obeyed = self._aspect in signals.STOP or entry.aspect is Aspect.WHITE
        if border is not None and entry.aspect in signals.PROCEED and obeyed:
            side.vote(border)
        if entry.aspect is Aspect.RED and border is not None:
            self._at_red[border] = entry.time, entry.at_stop_s
        if side.border is not None:
            self._judge_at_red(side.border, tick)
        if side.border not in (None, border) and (border is not None or side.before):
            return
        shown = None if entry.aspect is None else entry.aspect.name.lower()
        self._outlet.detail("passage", {"passed_at": passed_at, "aspect": shown})

    def _judge_at_red(self, border: str, tick: Tick) -> None:
        """Also a movement that came before it was known which way the signal faces."""
        time, at_stop_s = self._at_red.get(border, (-math.inf, 0.0))
        self._at_red.clear()
        if tick.time - time <= signals.JUDGED_LATE_S:
            evidence = {"passed_at": rfc3339(time), "at_stop_s": at_stop_s}
            self._raise("SG_PASSED_AT_STOP", tick.end_s, evidence)

    def _raise(self, code: str, now_s: float, evidence: dict[str, object]) -> None:
        self._stands_until_s[code] = now_s + signals.STANDS_S
        self._outlet.set(code, True, Finding({**self._why().evidence, **evidence}))

    def _why(self) -> Finding:
        circuits: dict[str, object] = {"approach": self.side.border} if self.side.border else {}
        circuits["protects"] = self._beyond.id
        return Finding(circuits | {"signal_aspect": self._outlet.values["signal_aspect"]})
