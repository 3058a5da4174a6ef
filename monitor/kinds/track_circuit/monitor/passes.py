"""What each train pass tells: the residual voltage, losses of shunt, and the order of occupancy."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from statistics import median
from typing import Any

from monitor.kinds.track_circuit.monitor.shunt_loss import Loss, ShuntLossDetector
from monitor.kinds.track_circuit.monitor.state import CircuitState
from monitor.kinds.track_circuit.monitor.vicinity import Vicinity
from monitor.station.outlet import Finding, Outlet, Tick
from rules.track_criteria import Occupancy, Receiver, within

_CONFIRM_S = 5.0
"""A pass is over, and a neighbour has had time to show its train, after this long."""
_SHORTEST_S = 1.0
_MOST_LEVELS = 512

Explain = Callable[[str, dict[str, Any]], Finding]


class _Thinned:
    """An even sample of a stream of any length."""

    def __init__(self) -> None:
        self.kept: list[float] = []
        self._every, self._seen = 1, 0

    def add(self, value: float) -> None:
        if self._seen % self._every == 0:
            self.kept.append(value)
        self._seen += 1
        if len(self.kept) == _MOST_LEVELS:
            del self.kept[1::2]
            self._every *= 2


@dataclass(slots=True)
class _Pass:
    start_s: float
    end_s: float
    clear_v: float | None
    watched_entry: bool
    """The circuit was known to be clear just before."""
    real: bool = False
    """It was a train, as far as the inputs can tell, and not a fault."""
    blind: bool = False
    """For a part of it the inputs were stale, or the circuit was not fed."""
    entry_judged: bool = False
    in_sequence: bool | None = None
    shunted_v: _Thinned = field(default_factory=_Thinned)
    settled_v: _Thinned = field(default_factory=_Thinned)
    highest_v: float = 0.0
    losses: int = 0
    lost_s: float = 0.0


class PassWatch:
    """Emits a `pass` detail for each train, and judges TC_SHUNT_LOSS and TC_OUT_OF_SEQUENCE."""

    def __init__(
        self,
        state: CircuitState,
        outlet: Outlet,
        losses: ShuntLossDetector | None,
        explain: Explain,
    ) -> None:
        self._state = state
        self._outlet = outlet
        self._losses = losses
        self._explain = explain
        self._pass: _Pass | None = None
        self._was_clear = False
        self._clear_v: float | None = None

    def step(self, tick: Tick, vicinity: Vicinity) -> None:
        state, now_s = self._state, tick.end_s
        if self._pass is None and state.train:
            self._pass = _Pass(now_s - tick.length_s, now_s, self._clear_v, self._was_clear)
        self._was_clear = state.train is False
        if self._pass:
            self._follow(self._pass, tick, vicinity)
            return
        self._clear_v = self._outlet.values.get("clear_v") or self._clear_v
        if self._was_clear and self._outlet.active:
            for code in ("TC_SHUNT_LOSS", "TC_OUT_OF_SEQUENCE"):
                self._outlet.judge(code, False, partial(self._explain, code, {}))

    def finish(self) -> None:
        """Report a train that left just before the stream ended."""
        if self._pass and self._state.train is False:
            self._report(self._pass)

    def _follow(self, train: _Pass, tick: Tick, vicinity: Vicinity) -> None:
        state, now_s = self._state, tick.end_s
        occupancy = state.criteria.occupancy
        if state.train:
            train.end_s = now_s
            train.real = train.real or (state.fed and occupancy is not Occupancy.FREE)
        train.blind = train.blind or state.train is None or not state.fed
        self._note_levels(train)
        if self._losses and (loss := self._losses.step(tick, occupancy is Occupancy.OCCUPIED)):
            self._lose_shunt(train, loss)
        if not train.entry_judged and now_s - train.start_s >= _CONFIRM_S:
            train.entry_judged = True
            if train.watched_entry:
                self._judge_order(train, "appeared", vicinity.handed_over(train.start_s))
        if state.train is False and now_s - train.end_s >= _CONFIRM_S:
            if train.real and train.in_sequence is not False:
                self._judge_order(train, "vanished", vicinity.handed_over(train.end_s))
            self._report(train)

    def _note_levels(self, train: _Pass) -> None:
        if (residual_v := self._outlet.values.get("residual_v")) is not None:
            train.settled_v.add(residual_v)
            train.highest_v = max(train.highest_v, residual_v)
        level_v = self._state.levels.get("receiver")
        if level_v is not None and within(self._state.criteria.receiver, Receiver.NO_SIGNAL):
            train.shunted_v.add(level_v)

    def _lose_shunt(self, train: _Pass, loss: Loss) -> None:
        if train.real and self._state.fed:
            train.losses += 1
            train.lost_s += loss.duration_s
            found = {"shunt_loss_s": loss.duration_s, "shunt_loss_peak_v": loss.peak_v}
            self._outlet.set("TC_SHUNT_LOSS", True, partial(self._explain, "TC_SHUNT_LOSS", found))

    def _judge_order(self, train: _Pass, event: str, handed_over: bool | None) -> None:
        if train.blind or train.end_s - train.start_s < _SHORTEST_S:
            train.in_sequence = None
            return
        train.in_sequence = handed_over
        if handed_over is False:
            code = "TC_OUT_OF_SEQUENCE"
            self._outlet.set(code, True, partial(self._explain, code, {"sequence_break": event}))

    def _report(self, train: _Pass) -> None:
        self._pass = None
        if self._losses:
            self._losses.reset()
        if not train.real or train.end_s - train.start_s < _SHORTEST_S:
            return
        levels_v = train.settled_v.kept or train.shunted_v.kept
        report = {
            "residual_v": median(levels_v) if levels_v else None,
            "residual_max_v": train.highest_v if train.settled_v.kept else None,
            "clear_v": train.clear_v,
            "duration_s": train.end_s - train.start_s,
            "shunt_losses": train.losses if self._losses else None,
            "shunt_loss_s": train.lost_s if self._losses else None,
            "in_sequence": train.in_sequence,
        }
        self._outlet.detail("pass", report)
        if not train.losses and not train.blind:
            self._outlet.set("TC_SHUNT_LOSS", False, Finding(report))
        if train.in_sequence:
            self._outlet.set("TC_OUT_OF_SEQUENCE", False, Finding(report))
