"""What each train pass tells: the residual voltage, and losses of shunt."""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import median
from typing import Any

from monitor.kinds.track_circuit.monitor.diagnosis import Diagnosis
from monitor.kinds.track_circuit.monitor.level_moves import Move
from monitor.kinds.track_circuit.monitor.movements.places import Occupancy, Span
from monitor.kinds.track_circuit.monitor.shunt_loss import Loss, ShuntLossDetector
from monitor.kinds.track_circuit.monitor.vicinity import Vicinity
from monitor.station.outlet import Finding, Outlet, Tick
from rules.track_criteria import Receiver, within

CODE = "TC_SHUNT_LOSS"
_SHORTEST_S = 1.0
_MOST_LEVELS = 512
_RELAY_FOLLOWS_S = 1.0
_GRADUAL_S = 1.5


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
    occupancy: Occupancy
    clear_v: float | None
    shunted_v: _Thinned = field(default_factory=_Thinned)
    settled_v: _Thinned = field(default_factory=_Thinned)
    highest_v: float = 0.0
    losses: int = 0
    lost_s: float = 0.0
    gap_start_s: float = -math.inf
    gap_peak_v: float | None = None
    ramps: deque[Move] = field(default_factory=lambda: deque(maxlen=8))
    """The signal came back gradually, as it does behind a train that has left."""
    picked_up: bool = False
    """The relay was up in the latest gap."""
    doubtful: deque[tuple[float, Loss]] = field(default_factory=lambda: deque(maxlen=8))
    """Rises of the level that may be the train leaving, with a fault just behind it."""
    timed: Loss | None = None
    """That gap, from the samples, which time it better than ticks do."""


class PassWatch:
    """Emits a `pass` detail for each train, and judges TC_SHUNT_LOSS."""

    def __init__(self, vicinity: Vicinity, diagnosis: Diagnosis, outlet: Outlet) -> None:
        self._end, self._place, self._ends = vicinity.own, vicinity.place, vicinity.ends
        self._outlet, self._explain = outlet, diagnosis.explain
        self._outage_at = vicinity.outage_at
        self._pass: _Pass | None = None
        self._clear_v: float | None = None
        self._losses = None
        inputs = self._end.inputs
        # One shunted branch is enough, so the level of one says nothing of a loss.
        if "receiver" in inputs.signals and inputs.direct and len(vicinity.ends) == 1:
            limits = inputs.limits["shunt_max_v"], inputs.limits["receiver_min_v"]
            self._losses = ShuntLossDetector(inputs.signals["receiver"], *limits)

    def step(self, tick: Tick) -> None:
        occupancy = self._place.occupancy
        if occupancy is None or occupancy.closed:
            self._clear_v = self._outlet.values.get("clear_v") or self._clear_v
            if CODE in self._outlet.active and self._place.known is False:
                self._outlet.judge(CODE, False, partial(self._explain, CODE))
            return
        if self._pass is None or self._pass.occupancy is not occupancy:
            self._pass = _Pass(occupancy, self._clear_v)
            if self._losses:
                self._losses.reset()
        self._note_levels(self._pass, tick.end_s)
        if self._losses and (loss := self._losses.step(tick, bool(self._place.held))):
            if tick.end_s - occupancy.since_s <= _RELAY_FOLLOWS_S:
                self._pass.timed = loss
            elif occupancy.proved or occupancy.ever_held or self._no_doubt():
                self._pass.doubtful.append((tick.end_s - loss.age_s, loss))
                if loss.duration_s < _RELAY_FOLLOWS_S or not self._may_be_leaving(occupancy):
                    self._raise_doubtful(self._pass)

    def lose_shunt(self, gap: Span) -> None:
        """The station model has found that a gap in an occupancy was a loss of shunt."""
        train = self._pass
        if train is None or train.gap_start_s != gap.start_s:
            self._raise(*gap, None, self._end.criteria.receiver is None)
        else:
            duration_s = train.timed.duration_s if train.timed else gap.duration_s
            self._raise(gap.start_s, duration_s, train.gap_peak_v, train.picked_up)

    def report(self, occupancy: Occupancy) -> dict[str, Any] | None:
        """Emit the pass of a train that has gone, and return its figures."""
        train, duration_s = self._pass, (occupancy.end_s or 0) - occupancy.start_s
        unheld = self._place.held is not None and not (occupancy.ever_held or occupancy.proved)
        if not train or train.occupancy is not occupancy or unheld or duration_s < _SHORTEST_S:
            return None
        if not (occupancy.unaccounted or self._outlet.episodes("TC_INTERMITTENT")):
            self._raise_doubtful(train)
        levels_v = train.settled_v.kept or train.shunted_v.kept
        report = {
            "residual_v": median(levels_v) if levels_v else None,
            "residual_max_v": train.highest_v if train.settled_v.kept else None,
            "clear_v": train.clear_v,
            "duration_s": duration_s,
            "shunt_losses": train.losses,
            "shunt_loss_s": train.lost_s,
            "in_sequence": occupancy.in_sequence,
            "movement_number": occupancy.movement.number if occupancy.movement else None,
        }
        self._outlet.detail("pass", report)
        if not train.losses and self._place.known is not None:
            self._outlet.set(CODE, False, Finding(report))
        return report

    def _may_be_leaving(self, occupancy: Occupancy) -> bool:
        place = self._place
        return bool(occupancy.onward or (place.neighbours and place.section.open_end))

    def _raise_doubtful(self, train: _Pass) -> None:
        while train.doubtful:
            start_s, loss = train.doubtful.popleft()
            self._raise(start_s, loss.duration_s, loss.peak_v, False)

    def _no_doubt(self) -> bool:
        place = self._place
        return place.train or (place.train is None and not place.neighbours and place.held is None)

    def _note_levels(self, train: _Pass, now_s: float) -> None:
        end, occupancy = self._end, train.occupancy
        level_v = end.levels.get("receiver")
        if occupancy.end_s is not None and occupancy.end_s != train.gap_start_s:
            train.gap_start_s, train.gap_peak_v = occupancy.end_s, None
            train.picked_up, train.timed = False, None
        move = end.moves.newest
        gradual = move and move.rising and move.duration_s >= _GRADUAL_S
        known = train.ramps and train.ramps[-1] is move
        if move and gradual and not known and self._may_be_leaving(occupancy):
            train.ramps.append(move)
        after_gap = occupancy.start_s < occupancy.since_s >= now_s - _RELAY_FOLLOWS_S
        if occupancy.end_s is not None or after_gap:
            train.picked_up |= all(end.picked_up for end in self._ends)
            if level_v is not None:
                train.gap_peak_v = max(train.gap_peak_v or 0.0, level_v)
        if (residual_v := self._outlet.values.get("residual_v")) is not None:
            train.settled_v.add(residual_v)
            train.highest_v = max(train.highest_v, residual_v)
        if level_v is not None and within(end.criteria.receiver, Receiver.NO_SIGNAL):
            train.shunted_v.add(level_v)

    def _raise(self, start_s: float, lost_s: float, peak_v: float | None, picked_up: bool) -> None:
        # A changeover just as a train leaves takes the signal away again, as the train would.
        if self._place.denied or not self._end.fed or self._outage_at(start_s + lost_s):
            return
        ramps = self._pass.ramps if self._pass else ()
        if any(ramp.start_s <= start_s <= ramp.end_s + _RELAY_FOLLOWS_S for ramp in ramps):
            return
        if self._pass:
            self._pass.losses += 1
            self._pass.lost_s += lost_s
        found: dict[str, Any] = {"shunt_loss_s": lost_s}
        found |= {} if peak_v is None else {"shunt_loss_peak_v": peak_v}
        found |= {"relay_up": True} if picked_up else {}
        finding = replace(self._explain(CODE, found), priority="critical" if picked_up else None)
        self._outlet.set(CODE, True, finding)
        self._outlet.count(CODE, start_s, lost_s, finding)
