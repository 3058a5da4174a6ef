"""The present state of one receiver end, which the circuit's parts and other circuits read."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

from monitor.kinds.track_circuit.monitor.criteria import CriteriaReader
from monitor.kinds.track_circuit.monitor.inputs import EndInputs
from monitor.kinds.track_circuit.monitor.level_moves import LevelMoves
from monitor.kinds.track_circuit.monitor.stillness import Stillness
from monitor.kinds.track_circuit.monitor.usual_levels import UsualLevels
from rules.fault_functions import healthy
from rules.phase_sensitive import error_deg, working_v
from rules.track_criteria import Check, Criteria, Occupancy, Receiver, Relay, within
from rules.track_inputs import DEAD_SHARE, FEEDS_TOO_LITTLE, RELEASE_SHARE, SUPPLY_LOST_SHARE

RELAY_LAG_S = 3.0
"""A relay has followed its receiver by this time."""

_FEEDING = ("generator", "filter", "supply")


@dataclass(slots=True)
class EndState:
    """Times are on the pipeline's timeline. A `since_s` is None while its condition is absent."""

    id: str
    inputs: EndInputs
    reader: CriteriaReader
    moves: LevelMoves
    usual: UsualLevels = field(default_factory=UsualLevels)
    criteria: Criteria = field(default_factory=Criteria)
    levels: dict[str, float | None] = field(default_factory=dict)
    contact: bool | None = None
    """The relay's contact is made."""
    shows: bool | None = None
    """Whether the rails or the relay show a train. A break or a short looks the same."""
    changed_s: float = 0.0
    """When the criteria or `shows` last changed."""
    upset_since_s: float | None = None
    """It shows a train, is unhealthy, or has the wrong phase."""
    poor_signal_s: float = -math.inf
    """When the receiver was last not known to have a good signal."""
    unhealthy_since_s: float | None = None
    feed_failed_since_s: float | None = None
    """The generator or the filter is out of its limits."""
    supply_failed_since_s: float | None = None
    dead_since_s: dict[str, float] = field(default_factory=dict)
    """The inputs of the feed end that read no output."""
    failed_inputs: set[str] = field(default_factory=set)
    """Those of them that a good signal at the receiver has proved wrong."""
    starved_s: float = -math.inf
    """When the feed end last gave too little for the circuit to show clear."""
    stillness: dict[str, Stillness] = field(default_factory=dict)
    _low_s: float = -math.inf
    _relay_up_s: float = 0.0
    _taken_s: float = -math.inf

    def hold(self, until_s: float) -> None:
        """The last state lasted until then, although the circuit was not looked at."""
        if -math.inf < self._taken_s < until_s:
            for name in ("poor_signal_s", "starved_s", "_low_s", "_relay_up_s"):
                if getattr(self, name) == self._taken_s:
                    setattr(self, name, until_s)

    def take(self, criteria: Criteria, now_s: float) -> None:
        """Take this tick's criteria, which go with `levels` and `contact`."""
        self._taken_s = now_s
        if criteria != self.criteria:
            self._enter(criteria, now_s)
        if not self.good_signal:
            self.poor_signal_s = now_s
        if not self.fed or self.dead_since_s or "feed_current" in self.levels:
            self._check_feed_end(now_s)
        shows = self._shows(now_s)
        if shows != self.shows:
            self.shows, self.changed_s = shows, now_s
        upset = shows or self.unhealthy_since_s is not None or self.phase_wrong
        self.upset_since_s = _since(self.upset_since_s, upset, now_s)

    @property
    def fed(self) -> bool:
        """No input says that the supply, the generator or the filter has failed."""
        return self.feed_failed_since_s is None and self.supply_failed_since_s is None

    @property
    def good_signal(self) -> bool:
        return within(self.criteria.receiver, Receiver.GOOD_SIGNAL)

    @property
    def picked_up(self) -> bool:
        """The relay is up. The coil of a phase-sensitive or coded one is judged as a receiver."""
        if self.criteria.relay is None and self.inputs.limit_names:
            return self.good_signal and not self.phase_wrong
        return within(self.criteria.relay, Relay.PICKED)

    @property
    def phase_error_deg(self) -> float | None:
        lag_deg = self.levels.get("phase")
        return None if lag_deg is None else error_deg(lag_deg, self.inputs.limits["phase_deg"])

    @property
    def phase_wrong(self) -> bool:
        error_deg = self.phase_error_deg
        return error_deg is not None and abs(error_deg) > self.inputs.limits["phase_tolerance_deg"]

    def dead(self, role: str) -> bool:
        """Whether a part of the feed end really has no output."""
        return role in self.dead_since_s and role not in self.failed_inputs

    def readings(self, now_s: float) -> dict[str, float | None]:
        """The present levels and criteria, by the names that they are published under."""
        names, criteria = self.inputs.readings, self.criteria
        values = {names[role]: level for role, level in self.levels.items()}
        values.update(_criteria_readings(criteria))
        if "relay_contact" in self.inputs.signals:
            values["relay_up"] = self.contact
        if (receiver := criteria.receiver) is not None:
            level_v = self.levels["receiver"] if self.moves.settled(now_s) else None
            held, free = (
                criteria.occupancy is Occupancy.OCCUPIED,
                criteria.occupancy is Occupancy.FREE,
            )
            # A level between the limits is a weak signal or a poor shunt: only occupancy can say.
            clear = not held and (self.good_signal or (receiver is Receiver.FORBIDDEN and free))
            shunted = (held or within(receiver, Receiver.NO_SIGNAL)) and not free
            values["clear_v"] = level_v if clear and receiver.bit_count() == 1 else None
            values["residual_v"] = level_v if shunted and receiver < Receiver.LOW else None
        return values

    def _enter(self, criteria: Criteria, now_s: float) -> None:
        if _region(criteria) != _region(self.criteria):
            self.moves.forget_range()
        self.criteria, self.changed_s = criteria, now_s
        feed_failed = Check.FAILED in (criteria.generator, criteria.filter)
        self.unhealthy_since_s = _since(self.unhealthy_since_s, healthy(criteria) is False, now_s)
        self.feed_failed_since_s = _since(self.feed_failed_since_s, feed_failed, now_s)
        self.supply_failed_since_s = _since(
            self.supply_failed_since_s, criteria.supply is Check.FAILED, now_s
        )

    def _check_feed_end(self, now_s: float) -> None:
        limits, levels = self.inputs.limits, self.levels
        dead = {}
        for role in _FEEDING:
            if (level := levels.get(role)) is not None:
                least_v = limits[f"{role}_min_v"]
                lost_v = SUPPLY_LOST_SHARE * limits["supply_nominal_v"]
                dead[role] = level < (lost_v if role == "supply" else DEAD_SHARE * least_v)
                enough_v = least_v * (1 if role == "supply" else FEEDS_TOO_LITTLE)
                if level < enough_v and role not in self.failed_inputs:
                    self.starved_s = now_s
        if (share := self.usual.feed_share(levels)) is not None:
            dead["feed_current"] = share < DEAD_SHARE / 4
        working = self.good_signal or (
            self.criteria.receiver is None and within(self.criteria.relay, Relay.PICKED)
        )
        for role, is_dead in dead.items():
            if not is_dead:
                self.dead_since_s.pop(role, None)
                self.failed_inputs.discard(role)
                continue
            since_s = self.dead_since_s.setdefault(role, now_s)
            if working and now_s - max(since_s, self.changed_s) >= RELAY_LAG_S:
                self.failed_inputs.add(role)

    def _shows(self, now_s: float) -> bool | None:
        criteria = self.criteria
        down = self.contact is False or (self.contact is None and criteria.relay is Relay.DOWN)
        up = self.contact or (self.contact is None and within(criteria.relay, Relay.PICKED))
        if up:
            self._relay_up_s = now_s
        level_v = self.levels.get("receiver")
        if level_v is None or criteria.receiver is Receiver.UNKNOWN:
            if down or up:
                return down
            if criteria.relay is Relay.BETWEEN:
                return bool(self.shows)
            return criteria.occupied()
        if (error := self.phase_error_deg) is not None:
            level_v = working_v(level_v, error)
        limits = self.inputs.limits
        release_v = max(RELEASE_SHARE * limits["receiver_min_v"], limits["shunt_max_v"])
        # A little slack once occupied, so that noise on a slow ramp is not a flicker.
        slack_v = (limits["receiver_min_v"] - release_v) / (8 if up else 2) if self.shows else 0.0
        if level_v <= release_v + slack_v:
            self._low_s = now_s
            return True
        if not self.good_signal and criteria.occupancy is Occupancy.OCCUPIED:
            return True
        # A relay that is still down, or drops late, is only following a signal that was low.
        unfit = not self.good_signal or self.phase_wrong
        return down and (unfit or self._relay_up_s - self._low_s > RELAY_LAG_S)


def _since(since_s: float | None, holds: bool, now_s: float) -> float | None:
    return None if not holds else now_s if since_s is None else since_s


def _region(criteria: Criteria) -> object:
    """Where the followed level stands, with the zones that every train crosses taken as one."""
    if criteria.receiver is None:
        return criteria.relay
    return Receiver.LOW if criteria.receiver is Receiver.FORBIDDEN else criteria.receiver


@lru_cache(maxsize=1024)
def _criteria_readings(criteria: Criteria) -> dict[str, float | None]:
    # Any witness will do: a broken rail must not be drawn as clear because no train is on it.
    taken = within(criteria.receiver, Receiver.NO_SIGNAL) or criteria.relay is Relay.DOWN
    occupied = taken or criteria.occupied()
    return {"occupied": occupied, "fk": healthy(criteria), **criteria.numbered()}
