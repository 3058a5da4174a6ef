"""Tells a broken rail from a train, where the table sees a healthy occupied circuit in both."""

import math
from functools import partial

from monitor.kinds.track_circuit.monitor.diagnosis import Diagnosis
from monitor.kinds.track_circuit.monitor.state import RELAY_LAG_S, EndState
from monitor.kinds.track_circuit.monitor.symptoms import SymptomReader
from monitor.kinds.track_circuit.monitor.vicinity import Vicinity
from monitor.station.outlet import Outlet
from rules.track_causes import FEED_FALLEN, FEED_RISEN, ONE_RAIL_PCT, SIGNAL_LOST
from rules.track_criteria import Occupancy, Receiver, within

CODE = "TC_RAIL_OPEN"
_FEED_LOADED = 1.15
_ROLLING, _ROLLING_S = 0.02, 30.0
_ROLLING_WITH_SWINGS = 0.06
"""Where the generator is not measured, the supply's swings move the feed current too."""
_PROOF_S = 600.0
_SAY_IT_ALREADY = ("FR8", "FR10")
_AGREED_S = 3.0
"""Where the return current shows the break too. This is sooner than EMC_ASYMMETRY, so it leads."""


class OpenRailWatch:
    """A break lowers the feed current, empties one rail of traction current, or cuts a branch."""

    def __init__(
        self, vicinity: Vicinity, symptoms: SymptomReader, diagnosis: Diagnosis, outlet: Outlet
    ) -> None:
        self.broken = False
        """The inputs show a break at this moment."""
        self._vicinity, self._symptoms, self._outlet = vicinity, symptoms, outlet
        self._why = partial(diagnosis.explain, CODE)
        self._least_under_trains = self._least_now = 1.0
        self._drew_more = self._shunted = self._proven = self._trains_seen = False
        self._agreed_since_s: float | None = None
        self._still_ratio = self._now_s = 0.0
        self._rolled_s = -math.inf

    @property
    def rolling(self) -> bool:
        """The feed current has lately moved on under the shunt. A fault holds it still."""
        return self._now_s - self._rolled_s < _ROLLING_S

    def step(self, now_s: float) -> None:
        vicinity, outlet, self._now_s = self._vicinity, self._outlet, now_s
        end = next((end for end in vicinity.ends if end.shows), vicinity.own)
        if all(end.good_signal for end in vicinity.ends):
            self._take_clear(end)
            return
        feed_fell = self._feed_fell(end)
        one_rail = self._one_rail(end, feed_fell)
        cut_off = end.shows and self._symptoms.one_branch(end)
        # Until a train has shown how far it lowers the feed current, one on its way is believed.
        trusted = self._trains_seen or self._drew_more or not vicinity.train_expected(now_s)
        self.broken = bool(
            end.shows and end.fed and ((feed_fell and trusted) or one_rail or cut_off)
        )
        self._agreed_since_s = (self._agreed_since_s or now_s) if self.broken and one_rail else None
        if CODE in outlet.active:
            # Only the signal's return shows that the rail is whole.
            self._least_now = 1.0
            outlet.judge(CODE, self.broken or None, self._why)
        elif self._agreed_since_s and now_s - self._agreed_since_s >= _AGREED_S:
            outlet.judge(CODE, True, self._why, counted=False)
            outlet.set(CODE, True, self._why)
        elif not end.fed or not outlet.active.isdisjoint(_SAY_IT_ALREADY):
            self._least_now = 1.0
            outlet.judge(CODE, False, self._why)
        elif within(end.criteria.receiver, Receiver.NO_SIGNAL):
            outlet.judge(CODE, bool(feed_fell or cut_off), self._why, counted=False)

    def _take_clear(self, end: EndState) -> None:
        last, ratio = self._vicinity.place.occupancy, end.usual.feed_left()
        if self._shunted and last and (last.proved or last.ever_held or last.place.ramped):
            # On a tuned feed end a train lowers the current too, so trains set the bar.
            self._least_under_trains = min(self._least_under_trains, self._least_now)
            self._trains_seen = True
        self._trains_seen |= self._shunted and self._drew_more and bool(last and last.proved)
        self._rolled_s, self._still_ratio = -math.inf, 0.0
        # A loss of supply is no train, so a train may still be drawing near.
        passed = self._shunted and self._now_s - end.starved_s > RELAY_LAG_S
        # A train that crawls towards the feed raises the current for longer than the proof lasts.
        rested = end.usual.rested_s > _PROOF_S and (ratio or 1) < FEED_RISEN
        self._proven |= passed or rested
        self._drew_more = ratio is not None and ratio > _FEED_LOADED
        self._least_now, self._shunted, self.broken, self._agreed_since_s = 1.0, False, False, None
        self._outlet.judge(CODE, False, self._why)

    def _feed_fell(self, end: EndState) -> bool:
        ratio = end.usual.feed_left()
        if ratio is None or not end.shows:
            return False
        self._least_now, self._shunted = min(self._least_now, max(ratio, 0.5)), True
        self._drew_more |= ratio > _FEED_LOADED
        rolling = _ROLLING if "generator" in end.levels else _ROLLING_WITH_SWINGS
        if self._now_s - end.changed_s < RELAY_LAG_S or not self._still_ratio:
            self._still_ratio = ratio
        elif abs(ratio - self._still_ratio) > rolling * max(self._still_ratio, 0.5):
            self._rolled_s, self._still_ratio = self._now_s, ratio
        # The first clear level may have been learned with a train drawing near.
        move = end.moves.move
        believed = self._proven or bool(move and move.sharp and not self._drew_more)
        return believed and ratio < FEED_FALLEN * self._least_under_trains

    def _one_rail(self, end: EndState, feed_fell: bool) -> bool:
        """A burnt jumper does this too, so no train may be what has taken the signal."""
        traction, ratio = self._symptoms.traction, end.usual.ratio("receiver")
        if not traction or (traction.asymmetry_pct or 0) <= ONE_RAIL_PCT:
            return False
        lost = within(end.criteria.receiver, Receiver.NO_SIGNAL) or (ratio or 1) < SIGNAL_LOST
        occupancy, place = end.criteria.occupancy, self._vicinity.place
        move = end.moves.move
        stepped = occupancy is Occupancy.FREE and (move is None or move.sharp)
        sudden = not traction.upset and (stepped or (place.present and place.present.false))
        left = place.present and place.present.left_behind
        halved = (end.usual.feed_left() or 1) < 0.5 and not self.rolling
        return lost and bool(feed_fell or halved or sudden or left or self._agreed_since_s)
