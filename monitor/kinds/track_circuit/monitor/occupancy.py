"""Turns what the station model concludes about a circuit into alarms and episodes."""

import math
from functools import partial

from monitor.kinds.track_circuit.monitor.diagnosis import Diagnosis, Observation
from monitor.kinds.track_circuit.monitor.movements.places import News, Occupancy, Origin, Span
from monitor.kinds.track_circuit.monitor.passes import PassWatch
from monitor.kinds.track_circuit.monitor.vicinity import Vicinity
from monitor.station.outlet import Finding, Outlet, Tick
from rules.movements import UNSEEN_ENTRY_S
from rules.track_criteria import Relay

LEFT_OCCUPIED, INTERMITTENT = "TC_LEFT_OCCUPIED", "TC_INTERMITTENT"
OUT_OF_SEQUENCE, MISSED = "TC_OUT_OF_SEQUENCE", "TC_TRAIN_MISSED"

_APPEARED_S, _STAYED_S = 10.0, 30.0
"""An occupancy from nowhere is out of sequence first, and left occupied later."""
_MOST_KEPT = 16
_LAST_LOOK_S = 2.0


class OccupancyWatch:
    def __init__(
        self, vicinity: Vicinity, passes: PassWatch, diagnosis: Diagnosis, outlet: Outlet
    ) -> None:
        self._vicinity, self._place, self._passes = vicinity, vicinity.place, passes
        self._diagnosis, self._outlet = diagnosis, outlet
        self._drops: dict[float, Observation] = {}
        self._look_s = math.inf

    @property
    def due(self) -> bool:
        """The model has something to say, although no input has changed."""
        occupancy = self._place.present
        return bool(self._place.news or (occupancy and occupancy.unaccounted))

    def step(self, tick: Tick) -> None:
        self.take_news()
        occupancy = self._place.present
        if occupancy:
            self._keep_levels(occupancy, tick)
        self._passes.step(tick)
        if self._place.neighbours and (self.due or not self._outlet.calm):
            self._judge_stay(occupancy, tick.end_s)

    def take_news(self) -> None:
        while self._place.news:
            self._take(self._place.news.pop(0))

    def _take(self, news: News) -> None:
        outlet, explain = self._outlet, self._diagnosis.explain
        match news.what:
            case "false":
                self._count(news.span)
            case "loss":
                self._passes.lose_shunt(news.span)
            case "gap":
                # On a circuit that flickers, it is the time between a flicker and a train.
                if not outlet.episodes(INTERMITTENT):
                    self._passes.lose_shunt(news.span)
            case "passed":
                report = self._passes.report(news.occupancy)
                if report and news.occupancy.in_sequence:
                    outlet.set(OUT_OF_SEQUENCE, False, Finding(report))
                if report and news.occupancy.proved:
                    outlet.set(MISSED, False, Finding(report))
            case "missed":
                outlet.set(MISSED, True, partial(explain, MISSED, {"sequence_break": "missed"}))
            case "appeared" | "vanished":
                found = {"sequence_break": news.what}
                outlet.set(OUT_OF_SEQUENCE, True, partial(explain, OUT_OF_SEQUENCE, found))
            case "found":
                outlet.set(OUT_OF_SEQUENCE, False, partial(explain, OUT_OF_SEQUENCE))

    def _keep_levels(self, occupancy: Occupancy, tick: Tick) -> None:
        """Any occupancy may turn out to be false, when its levels are long gone."""
        since_s, age_s = occupancy.since_s, tick.end_s - occupancy.since_s
        first = since_s not in self._drops
        if not first and self._drops[since_s].seen.relay_up and self._relay_followed():
            self._drops[since_s] = self._drops[since_s].with_relay_down()
        if not first and age_s < self._look_s:
            return
        self._look_s = 2 * age_s + tick.length_s if age_s < _LAST_LOOK_S else math.inf
        # A relay that is still down when the signal is back shows nothing of the fault.
        if first or not all(end.good_signal for end in self._vicinity.ends):
            self._drops[since_s] = self._diagnosis.observe(INTERMITTENT)
        if len(self._drops) > _MOST_KEPT:
            del self._drops[next(iter(self._drops))]

    def _relay_followed(self) -> bool:
        ends = self._vicinity.ends
        return any(
            e.criteria.relay is Relay.DOWN and e.poor_signal_s >= e.changed_s - 1 for e in ends
        )

    def _count(self, span: Span) -> None:
        observed = self._drops.get(span.start_s)
        shortest_s = self._outlet.entry(INTERMITTENT).episode_s or 0.0
        # A relay that drops on a good signal has a code of its own.
        if observed and not observed.seen.good_signal and span.duration_s >= shortest_s:
            finding = self._diagnosis.conclude(observed, no_train=True)
            self._outlet.count(INTERMITTENT, span.start_s, span.duration_s, finding)

    def _judge_stay(self, occupancy: Occupancy | None, now_s: float) -> None:
        outlet, explain = self._outlet, self._diagnosis.explain
        rails_clear = all(end.good_signal for end in self._vicinity.ends)
        if occupancy and occupancy.unaccounted and not rails_clear:
            appeared = occupancy.origin is Origin.NOWHERE
            found = {"sequence_break": _how(occupancy), "occupied_s": now_s - occupancy.start_s}
            # Something is rolling there, so the circuit behind may have missed it.
            wait_s = UNSEEN_ENTRY_S * self._place.rolling
            if appeared:
                why = partial(explain, OUT_OF_SEQUENCE, found)
                outlet.judge(OUT_OF_SEQUENCE, True, why, _APPEARED_S + wait_s)
            why = partial(explain, LEFT_OCCUPIED, found)
            outlet.judge(LEFT_OCCUPIED, True, why, _STAYED_S + wait_s if appeared else None)
            return
        # After a second false occupancy a third is likely, and must not call staff out again.
        over = self._place.known is False and outlet.episodes(INTERMITTENT) < 2
        for code in (OUT_OF_SEQUENCE, LEFT_OCCUPIED):
            if code not in outlet.active:
                outlet.set(code, False, Finding())
            elif over:
                outlet.judge(code, False, partial(explain, code))


def _how(occupancy: Occupancy) -> str:
    if occupancy.origin in (Origin.NOWHERE, Origin.TOGETHER):
        return "appeared"
    if occupancy.origin is Origin.NEIGHBOUR:
        return "behind_train" if occupancy.proved else "beside_train"
    return "unexplained_stay"
