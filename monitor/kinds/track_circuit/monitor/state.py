"""The present state of one circuit, which its own parts and the other circuits read."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

from monitor.events import AlarmKey
from monitor.kinds.track_circuit.monitor.level_moves import LevelMoves
from monitor.kinds.track_circuit.monitor.usual_levels import UsualLevels
from rules.fault_functions import healthy
from rules.track_criteria import Check, Criteria, Occupancy, Receiver, Relay, within

READING_OF = {
    "generator": "generator_v",
    "filter": "filter_v",
    "receiver": "receiver_v",
    "relay": "relay_v",
    "ripple": "ripple_v",
    "code": "code_v",
    "supply": "supply_v",
    "ballast": "ballast_ohm_km",
    "feed_current": "feed_current_a",
}
"""The name under which each input's level is published."""


@dataclass(slots=True)
class CircuitState:
    """Times are on the pipeline's timeline. A `since_s` is None while its condition is absent."""

    id: str
    moves: LevelMoves
    usual: UsualLevels = field(default_factory=UsualLevels)
    criteria: Criteria = field(default_factory=Criteria)
    levels: dict[str, float | None] = field(default_factory=dict)
    code_low: bool = False
    """The code voltage is below its limit, whether or not there is a train to judge it by."""
    train: bool | None = None
    """Whether any input shows a train. A break or a short looks the same."""
    train_since_s: float | None = None
    last_maybe_train_s: float = -math.inf
    """When the circuit was last not known to be clear."""
    unhealthy_since_s: float | None = None
    feed_failed_since_s: float | None = None
    """The generator or the filter is out of its limits."""
    supply_failed_since_s: float | None = None
    supply_root: AlarmKey | None = None
    """This circuit's alarm that stands for a failure of the station's supply."""

    def enter(self, criteria: Criteria, now_s: float) -> None:
        """Take criteria that differ from the last ones."""
        if _region(criteria) != _region(self.criteria):
            self.moves.forget_range()
        self.criteria = criteria
        shunted = (
            within(criteria.receiver, Receiver.NO_SIGNAL)
            if criteria.receiver not in (None, Receiver.UNKNOWN)
            else within(criteria.relay, Relay.DOWN)
        )
        known = criteria.occupied() is not None or criteria.receiver is Receiver.FORBIDDEN
        self.train = shunted or criteria.occupancy is Occupancy.OCCUPIED if known else None
        feed_failed = Check.FAILED in (criteria.generator, criteria.filter)
        self.train_since_s = _since(self.train_since_s, bool(self.train), now_s)
        self.unhealthy_since_s = _since(self.unhealthy_since_s, healthy(criteria) is False, now_s)
        self.feed_failed_since_s = _since(self.feed_failed_since_s, feed_failed, now_s)
        self.supply_failed_since_s = _since(
            self.supply_failed_since_s, criteria.supply is Check.FAILED, now_s
        )

    def readings(self, now_s: float) -> dict[str, float | None]:
        """The present levels and criteria, by the names that they are published under."""
        values = {READING_OF[name]: level for name, level in self.levels.items()}
        values.update(_criteria_readings(self.criteria))
        if (receiver := self.criteria.receiver) is not None:
            level_v = self.levels["receiver"] if self.moves.settled(now_s) else None
            # A level between the limits is a weak signal or a poor shunt: only occupancy can say.
            clear = self.train is False and (
                receiver is not Receiver.FORBIDDEN or self.criteria.occupancy is Occupancy.FREE
            )
            shunted = self.train and self.criteria.occupancy is not Occupancy.FREE
            values["clear_v"] = level_v if clear and receiver.bit_count() == 1 else None
            values["residual_v"] = level_v if shunted and receiver < Receiver.LOW else None
        return values

    @property
    def fed(self) -> bool:
        """No input says that the supply, the generator or the filter has failed."""
        return self.feed_failed_since_s is None and self.supply_failed_since_s is None


def _since(since_s: float | None, holds: bool, now_s: float) -> float | None:
    return None if not holds else now_s if since_s is None else since_s


def _region(criteria: Criteria) -> object:
    """Where the followed level stands, with the zones that every train crosses taken as one."""
    if criteria.receiver is None:
        return criteria.relay
    return Receiver.LOW if criteria.receiver is Receiver.FORBIDDEN else criteria.receiver


@lru_cache(maxsize=1024)
def _criteria_readings(criteria: Criteria) -> dict[str, float | None]:
    return {"occupied": criteria.occupied(), "fk": healthy(criteria), **criteria.numbered()}
