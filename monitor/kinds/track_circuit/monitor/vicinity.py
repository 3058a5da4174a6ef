"""What the station model and the other circuits say about one circuit."""

from collections.abc import Sequence

from monitor.kinds.track_circuit.monitor.movements.places import Origin, Place
from monitor.kinds.track_circuit.monitor.network import CircuitNetwork
from monitor.kinds.track_circuit.monitor.state import RELAY_LAG_S, EndState
from rules.movements import HANDOVER_S, TOGETHER_S
from rules.track_causes import FALLEN
from rules.track_criteria import Check, Occupancy, Receiver, Relay, within

_TOGETHER_S = 5.0
_SHARED_SAG, _SHUNTED = 0.97, 0.25
_AT_THE_FEED = ("generator", "filter", "feed_current")
_APPROACH_S = 120.0


class Vicinity:
    def __init__(self, ends: Sequence[EndState], network: CircuitNetwork) -> None:
        self.ends, self.own = ends, ends[0]
        self.place = network.model.places[self.own.id]
        self._network = network

    def train_outside(self, end: EndState) -> bool:
        """Whether a train beside the circuit can be what has moved this end's level."""
        place, move = self.place, end.moves.move
        if not end.fed:
            return False
        if not place.neighbours:
            # With no layout only timing can tell: a ramp, just as a train came elsewhere.
            trains = (o for p in self._network.model.places.values() if (o := p.present))
            return bool(move and move.like_a_train) and any(
                move and move.start_s - _APPROACH_S < o.start_s < move.end_s + 2 * HANDOVER_S
                for o in trains
                if o.place is not place
            )
        trains_beside = place.trains_beside()
        if move and end.moves.stepped and not move.rising:
            # A train that has stood next door cannot take the signal in a step.
            return any(abs(o.start_s - move.start_s) <= HANDOVER_S for o in trains_beside)
        own = place.present
        spanned = (
            own and any(o.occupied for o in own.sources) and any(o.occupied for o in own.onward)
        )
        return bool(trains_beside) and not spanned

    def train_expected(self, now_s: float) -> bool:
        """Whether a moving train is on the circuit, or on its way here."""
        place, own = self.place, self.place.present
        coming = any(o.heads_for(place) and o.moving(now_s) for o in place.trains_beside())
        return coming or bool(own and own.carries)

    def outage_at(self, moment_s: float) -> bool:
        return abs(moment_s - self._network.model.outages.latest_s) <= TOGETHER_S

    def undisturbed(self) -> bool:
        """The circuit is fed properly, and no train is known on it or beside it."""
        own = self.own
        held = own.criteria.occupancy is Occupancy.OCCUPIED
        return own.fed and not (own.shows or held or self.place.trains_beside())

    def sag_shared(self) -> bool | None:
        """Whether the clear level of a nearby circuit has sunk as well.

        A train or a short near a jointless border loads the next circuit too, but mostly far less.
        """
        own_fall = 1 - (self.own.usual.dry_ratio("receiver") or 1)
        return _any_sank(self._nearby(), min(_SHARED_SAG, 1 - own_fall / 4))

    def sag_local(self) -> bool:
        """Whether the circuits beyond the neighbours have kept their levels, as in no rain."""
        near = {self.place, *self.place.neighbours}
        beyond = {far for place in near for far in place.neighbours} - near
        return _any_sank([self._network.states[far.id] for far in beyond], _SHARED_SAG) is False

    def supply_failed(self) -> bool:
        """Whether this circuit's present trouble comes from the supply, measured here or not."""
        own, network = self.own, self._network
        if own.criteria.supply in (Check.MET, Check.FAILED):
            return own.criteria.supply is Check.FAILED and "supply" not in own.failed_inputs
        states = network.states.values()
        began = (s.supply_failed_since_s for s in states if "supply" not in s.failed_inputs)
        if any(_together(own.unhealthy_since_s, since_s) for since_s in began):
            return True
        if self._dropped_with_others():
            return own.levels.keys().isdisjoint(_AT_THE_FEED) or own.feed_failed_since_s is not None
        lost_s = _feed_lost_s(own)
        lost = {network.generators[s.id] for s in states if _together(lost_s, _feed_lost_s(s))}
        return len(lost) >= 3

    def receiver_stuck(self) -> bool:
        """Its reading has no noise, although it had some, or the neighbours' readings have."""
        own = self.own.stillness.get("receiver")
        others = (other.stillness.get("receiver") for other in self._nearby())
        # A shunted level is so small that its noise may be below the converter's step.
        heard = within(self.own.criteria.receiver, Receiver.GOOD_SIGNAL | Receiver.FORBIDDEN)
        if not (heard or self.own.levels.get("receiver") == 0):
            return False
        return bool(own and own.flat and (own.lively or any(s and s.lively for s in others)))

    def upset_together(self, end: EndState) -> list[str]:
        """The neighbours that went wrong at the same moment, which no train can make them do."""
        places, since_s = self._network.model.places, end.upset_since_s
        if since_s is None:
            return []
        others = [self._network.states[name] for name in self.place.section.neighbours]
        together = [
            other.id
            for other in others
            if other.upset_since_s is not None and abs(other.upset_since_s - since_s) <= TOGETHER_S
            if not (_holds_a_train(self.place) or _holds_a_train(places[other.id]))
        ]
        # A train may have hidden the moment, but no train leaves two circuits half shunted.
        return together or [other.id for other in others if _half_lost(end) and _half_lost(other)]

    def across_a_joint(self, end: EndState) -> bool:
        """Whether its phase-sensitive relay was upset together with a neighbour's."""
        others = [self._network.states[name] for name in self.upset_together(end)]
        return _phase_sensitive(end) and any(map(_phase_sensitive, others))

    def joint_hidden(self, end: EndState) -> bool:
        others = (self._network.states[name] for name in self.place.section.neighbours)
        return _phase_sensitive(end) and any(other.shows and other.fed for other in others)

    def swapped_with(self, end: EndState) -> str | None:
        """A circuit whose receiver and relay began to disagree the other way at the same time."""
        own = _disagreement(end)
        for other in self._network.states.values():
            together = abs(other.changed_s - end.changed_s) <= 2 * RELAY_LAG_S
            if own and together and _disagreement(other) == -own:
                return other.id
        return None

    def _dropped_with_others(self) -> bool:
        """A slow relay, such as a coded circuit's repeater, drops a little after the rest."""
        own = self.place.present
        if own is None or own.origin is Origin.TOGETHER:
            return own is not None
        others = (place.occupancy for place in self._network.model.places.values())
        return not own.proved and any(
            o and o.origin is Origin.TOGETHER and _together(o.start_s, own.since_s) for o in others
        )

    def _nearby(self) -> list[EndState]:
        states = self._network.states
        names = self.place.section.neighbours or states
        return [states[name] for name in names if name != self.own.id]


def _any_sank(circuits: Sequence[EndState], share: float) -> bool | None:
    sags = (
        each.usual.sag() if each.shows is not False else each.usual.dry_ratio("receiver")
        for each in circuits
    )
    known = [sag for sag in sags if sag is not None]
    return min(known) < share if known else None


def _holds_a_train(place: Place) -> bool:
    return bool(place.present and place.present.proved and not place.present.left_behind)


def _half_lost(end: EndState) -> bool:
    ratio = end.usual.ratio("receiver")
    return end.fed and end.upset_since_s is not None and _SHUNTED < (ratio or 0) < FALLEN**2


def _phase_sensitive(end: EndState) -> bool:
    return "phase_deg" in end.inputs.limits and end.fed


def _disagreement(end: EndState) -> int:
    receiver, relay = end.criteria.receiver, end.criteria.relay
    false_clear = within(receiver, Receiver.NO_SIGNAL) and within(relay, Relay.PICKED)
    return false_clear - (end.good_signal and relay is Relay.DOWN)


def _feed_lost_s(circuit: EndState) -> float | None:
    """When the feed failed. Where nothing at the feed end is measured: when the receiver fell."""
    if not circuit.levels.keys().isdisjoint(_AT_THE_FEED):
        return circuit.feed_failed_since_s
    ratio = circuit.usual.ratio("receiver")
    fell = ratio is not None and ratio < FALLEN and circuit.usual.fell_in_a_step()
    return circuit.unhealthy_since_s if fell else None


def _together(one_s: float | None, other_s: float | None) -> bool:
    return one_s is not None and other_s is not None and abs(one_s - other_s) <= _TOGETHER_S
