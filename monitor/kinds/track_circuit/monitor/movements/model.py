"""Follows movements by the order in which circuits become occupied and clear.

It works only when a circuit changes or a time runs out, so a quiet tick costs one comparison.
"""

import math
from collections.abc import Callable, Iterable

from monitor.kinds.track_circuit.monitor.movements import misses, reasoning
from monitor.kinds.track_circuit.monitor.movements.outages import Outages
from monitor.kinds.track_circuit.monitor.movements.places import (
    Movement,
    News,
    Occupancy,
    Origin,
    Place,
    Span,
)
from monitor.kinds.track_circuit.monitor.movements.trails import Trails
from monitor.kinds.track_circuit.table.layout import Section
from rules import movements as times

_MANY = 3
_MOST_REMEMBERED = 8
_EVIDENCE_S = 0.75
"""A circuit's own inputs need this long to say whether it is a train that they see."""


class StationModel:
    """Tell it of each change with `notice`, and call `step` on every tick."""

    def __init__(self, sections: Iterable[Section], ended: Callable[[Movement], None]) -> None:
        """`ended` is given each movement when it has left, or is lost from sight."""
        self.places = {section.id: Place(section) for section in sections}
        for place in self.places.values():
            place.neighbours = [self.places[name] for name in place.section.neighbours]
        self.due_s = math.inf
        """Until this time `step` does nothing, unless a circuit changes."""
        self.outages = Outages(self.places)
        self._trails = Trails(ended)
        self._changed: dict[str, Place] = {}
        self._open: list[Occupancy] = []
        self._now_s = 0.0
        self._upset_s = -math.inf

    def notice(self, place: Place) -> None:
        """One of the fields that a monitor writes has changed."""
        self._changed[place.id] = place
        self.due_s = -math.inf

    def step(self, now_s: float) -> list[Place]:
        """Returns the places of which it may now think otherwise."""
        if now_s < self.due_s:
            return []
        self._now_s, self.due_s = now_s, math.inf
        changed = [place for _, place in sorted(self._changed.items())]
        self._changed.clear()
        self._take([place for place in changed if place.shows != place.known])
        for place in changed:
            if place.occupancy and not place.occupancy.closed:
                place.occupancy.ever_held |= bool(place.held)
                place.occupancy.held_in_gap &= bool(place.held)
        for occupancy in self._open:
            if not occupancy.closed:
                self._review(occupancy)
        touched = [occupancy.place for occupancy in self._open]
        self._open = [occupancy for occupancy in self._open if not occupancy.closed]
        return [*touched, *(place for place in self.places.values() if place.news)]

    def finish(self) -> None:
        """The stream has ended: conclude what has ended before it."""
        for occupancy in self._open:
            if not (occupancy.occupied or occupancy.closed):
                self._close(occupancy)

    def _reached(self, time_s: float) -> bool:
        """Whether a time has come. If it has not, the model wakes at it."""
        if self._now_s < time_s:
            self.due_s = min(self.due_s, time_s)
        return self._now_s >= time_s

    def _take(self, changed: list[Place]) -> None:
        appearing = [place for place in changed if place.shows and place.known is False]
        clearing = [place for place in changed if place.shows is False and place.known]
        for place in changed:
            if None in (place.shows, place.known):
                self._change_sight(place)
            place.known = place.shows
        waiting = list(appearing)
        while waiting:
            # A fast train can enter two short circuits between two samples.
            place = min(
                waiting,
                key=lambda p: (not reasoning.sources_of(p, self._now_s), p.section.open_end),
            )
            waiting.remove(place)
            self._appear(place)
        ended = [place.occupancy for place in clearing if place.occupancy]
        for occupancy in ended:
            occupancy.end_s = self._now_s
        for occupancy in ended:
            if not occupancy.closed and self.outages.was_a_changeover(occupancy, self._now_s):
                misses.dismiss(occupancy, self.outages.blackout_s)
                self._close(occupancy)
            elif twin := reasoning.twin_of(occupancy, self._now_s):
                for each in (occupancy, twin):
                    if not each.closed:
                        misses.dismiss(each, self.outages.latest_s)
                        self._close(each)
            elif not occupancy.closed:
                self._clear(occupancy)
        # A logger that has restarted shows the trains where they have got to meanwhile.
        vanished = [o for o in ended if o.lost and not o.went_to and not o.excused]
        strays = [o for place in appearing if (o := place.present) and o.origin is Origin.NOWHERE]
        if vanished and len(vanished) + len(strays) > 1:
            self._upset_s = self._now_s
            for occupancy in strays:
                occupancy.origin, occupancy.skipped = Origin.UNSEEN, None

    def _change_sight(self, place: Place) -> None:
        place.blind_s = math.inf if place.shows is None else self._now_s
        if (occupancy := place.occupancy) and not occupancy.closed:
            for ahead in occupancy.onward:
                ahead.proved = True
            if occupancy.occupied:
                occupancy.end_s, occupancy.in_sequence = self._now_s, None
                occupancy.briefs.clear()
            self._close(occupancy)
        if place.shows:
            self._begin(place, Origin.UNSEEN)

    def _begin(self, place: Place, origin: Origin) -> Occupancy:
        if place.occupancy and not place.occupancy.closed:
            self._close(place.occupancy)
        place.occupancy = Occupancy(place, origin, self._now_s, self._now_s)
        self._open.append(place.occupancy)
        return place.occupancy

    def _appear(self, place: Place) -> None:
        now_s, sources, last = (
            self._now_s,
            reasoning.sources_of(place, self._now_s),
            place.occupancy,
        )
        place.suspicions, place.misses_trains = 0, False
        if last and last.end_s is not None and reasoning.resumes(last, now_s - last.end_s, sources):
            self._resume(last, last.end_s)
            return
        occupancy = self._begin(place, Origin.OUTSIDE)
        occupancy.sources = sources
        # By an open end anything may come, so only a train on its way there is believed.
        expected = [s for s in sources if s.came_from and s.heads_for(place) and s.moving(now_s)]
        expected = expected or [
            s
            for s in sources
            if (s.origin is Origin.OUTSIDE and s.moving(now_s)) or (s.false and s.place.rolling)
        ]
        if not place.hidden_way(now_s) or any(s.heads_for(place) for s in expected):
            occupancy.origin = Origin.NEIGHBOUR if sources else Origin.NOWHERE
        if occupancy.origin is Origin.NEIGHBOUR:
            self._link(occupancy, sources)
        elif not sources:
            occupancy.skipped = misses.train_beyond(place, now_s)
        self._adopt_early_neighbours(occupancy)
        self.outages.add(occupancy, now_s)

    def _link(self, occupancy: Occupancy, sources: list[Occupancy]) -> None:
        occupancy.origin, occupancy.sources, occupancy.in_sequence = Origin.NEIGHBOUR, sources, True
        if len(sources) == 1:
            occupancy.came_from = sources[0].place
        for source in sources:
            source.onward[:] = [*source.onward[-_MOST_REMEMBERED:], occupancy]
            if source.end_s is not None:
                self._hand_over_late(source, source.end_s, occupancy)

    def _hand_over_late(self, source: Occupancy, end_s: float, occupancy: Occupancy) -> None:
        gap = Span(end_s, self._now_s - end_s)
        if gap.duration_s > times.HANDOVER_S:
            if not source.lost or source.went_to or source.excused:
                return
            # A train that drew away in a ramp did leave, so the next circuit was late to show it.
            late = occupancy if source.place.ramped else source
            late.place.news.append(News("loss", late, gap))
        source.lost = source.excused = False
        self._prove(source)
        self._arrive(source, occupancy)

    def _adopt_early_neighbours(self, occupancy: Occupancy) -> None:
        """A quick relay can show a train before the slow one of the circuit behind it does."""
        for place in occupancy.place.neighbours:
            early = place.present
            lead_s = self._now_s - early.start_s if early else math.inf
            if early and early.origin is Origin.NOWHERE and lead_s <= times.BOUNCE_S:
                early.companions = occupancy.companions = [early, occupancy]
                if occupancy.origin is Origin.NEIGHBOUR:
                    early.skipped = None
                    self._link(early, [occupancy])

    def _resume(self, occupancy: Occupancy, end_s: float) -> None:
        shown_s, gap_s = end_s - occupancy.since_s, self._now_s - end_s
        if shown_s >= max(times.BOUNCE_S, gap_s) or occupancy.proved:
            occupancy.losses[:] = occupancy.losses[-_MOST_REMEMBERED:]
            occupancy.losses.append(Span(end_s, gap_s))
            known = occupancy.proved or not (occupancy.place.neighbours or occupancy.briefs)
            occupancy.loss_certain = known and occupancy.lost and not occupancy.went_to
            if occupancy.loss_certain and occupancy.excused and occupancy.place.neighbours:
                # The train may have left by the open end, and a fault have begun behind it.
                occupancy.loss_certain, occupancy.may_have_left = False, True
                occupancy.departures, occupancy.departed_s = occupancy.arrivals, self._now_s
        if behind := occupancy.left:
            behind.departures -= 1
            behind.departed_s, occupancy.left = -math.inf, None
        occupancy.end_s, occupancy.since_s = None, self._now_s
        occupancy.lost = occupancy.excused = False

    def _clear(self, occupancy: Occupancy) -> None:
        place, now_s = occupancy.place, self._now_s
        stretch = Span(occupancy.since_s, now_s - occupancy.since_s)
        occupancy.held_in_gap = bool(place.held)
        ran_on = [o for o in occupancy.onward if o.occupied and o.origin is Origin.NEIGHBOUR]
        if occupancy.origin is Origin.TOGETHER:
            self._upset_s = now_s
        if not occupancy.may_be_train and not (ran_on and occupancy.origin is not Origin.TOGETHER):
            if not (occupancy.origin is Origin.TOGETHER and place.like_a_changeover(stretch)):
                occupancy.briefs.append(stretch)
            self._close(occupancy)
            return
        takers, plain = reasoning.takers_of(occupancy, now_s)
        stayed = all(taker in occupancy.sources for taker in takers)
        if reasoning.is_false(occupancy, stretch, stayed):
            occupancy.briefs.append(stretch)
            occupancy.flickers |= len(occupancy.briefs) >= _MANY
            if occupancy.flickers:
                occupancy.tell_briefs()
            return
        tail = all(o.occupied for o in occupancy.went_to) and not occupancy.unaccounted
        if reasoning.was_a_follower(occupancy, stretch):
            occupancy.losses.pop()
        if occupancy.losses and occupancy.proved and tail:
            occupancy.tell_losses()
        self._hand_on(occupancy, takers, plain, stayed)

    def _hand_on(
        self, occupancy: Occupancy, takers: list[Occupancy], plain: bool, stayed: bool
    ) -> None:
        """Work out where a train has gone that has left this circuit."""
        place = occupancy.place
        hidden = place.hidden_way(self._now_s)
        came_in = occupancy.origin is not Origin.NEIGHBOUR
        # By an open end a train is likelier to run on than to turn back.
        ran_out = bool(takers) and stayed and hidden and not came_in and not occupancy.arrivals
        returned = stayed and not came_in and not ran_out and not occupancy.arrivals
        if ran_out:
            takers, plain = [], False
        occupancy.lost, occupancy.excused = not plain, hidden
        if takers and not returned:
            self._prove(occupancy)
            for taker in sorted(takers, key=lambda taker: taker.start_s):
                self._arrive(occupancy, taker)
                taker.rivals = [o for o in takers if o is not taker and o in occupancy.onward]
        elif takers and (movement := occupancy.movement):
            movement.head = takers[0]
        if ran_out or (takers and not stayed) or (hidden and not takers and occupancy.rivals):
            self._depart(occupancy)
        if takers and occupancy.in_sequence is None and place.neighbours[1:]:
            occupancy.in_sequence = occupancy.origin is not Origin.NOWHERE

    def _arrive(self, source: Occupancy, taker: Occupancy) -> None:
        """The tail of a train has left one circuit for another."""
        if taker in source.went_to:
            return
        source.went_to.append(taker)
        taker.arrivals += 1
        taker.arrived_s = self._now_s
        taker.run_through |= source.origin is not Origin.UNSEEN and taker.start_s < source.start_s
        for other in taker.sources:
            if other is not source:
                other.onward[:] = [o for o in other.onward if o is not taker]
        taker.sources, taker.came_from = [source], source.place
        if taker.origin is Origin.NOWHERE and source in taker.companions:
            taker.origin = Origin.NEIGHBOUR
        self._prove(taker)
        self._trails.extend(source, taker, [])

    def _depart(self, occupancy: Occupancy) -> None:
        """A train has gone on, so a circuit behind it that is still occupied has lost it."""
        for rival in occupancy.rivals:
            rival.departures, rival.departed_s = rival.departures + 1, self._now_s
        sources, occupancy.rivals = occupancy.sources, []
        if len(sources) > 1 and not any(s.place.section.stabling for s in sources):
            sources = [source for source in sources if source.moving(occupancy.start_s)]
        if len(sources) == 1 and sources[0].occupied and occupancy in sources[0].onward:
            behind = occupancy.left = sources[0]
            behind.departures += 1
            behind.departed_s = self._now_s
            self._prove(behind)

    def _prove(self, occupancy: Occupancy) -> None:
        if not occupancy.proved:
            occupancy.briefs.clear()
        occupancy.proved, occupancy.stirred_s = True, self._now_s
        # A gap behind a train that has gone on may be the start of a fault instead.
        gone_on = occupancy.went_to or occupancy.may_have_left
        if occupancy.losses and not (occupancy.place.denied or gone_on):
            occupancy.tell_losses()

    def _review(self, occupancy: Occupancy) -> None:
        if occupancy.skipped and self._reached(occupancy.start_s + times.BOUNCE_S):
            self._review_skip(occupancy, *occupancy.skipped)
        if occupancy.end_s is not None:
            self._review_gap(occupancy, occupancy.end_s)
            return
        if occupancy.loss_certain and self._reached(occupancy.since_s + _EVIDENCE_S):
            occupancy.loss_certain = False
            if not occupancy.place.denied:
                occupancy.tell_losses("loss")
        if occupancy.origin is Origin.TOGETHER:
            self._review_companions(occupancy)
        if not occupancy.unaccounted and self._reached(misses.overdue_s(occupancy)):
            occupancy.unaccounted = True
            if occupancy.proved and not occupancy.left:
                self._depart(occupancy)
                self.due_s = self._now_s

    def _review_companions(self, occupancy: Occupancy) -> None:
        """Where the others have come back, a train may have come onto this one meanwhile."""
        back_s = sorted(o.end_s for o in occupancy.companions if o.end_s is not None)
        if 2 * len(back_s) > len(occupancy.companions) and self._reached(back_s[0] + _MANY):
            occupancy.origin, occupancy.unaccounted = Origin.UNSEEN, False

    def _review_skip(self, occupancy: Occupancy, between: list[Place], train: Occupancy) -> None:
        verdict = misses.was_skipped(occupancy, between, train)
        if verdict is None:
            return
        occupancy.skipped = None
        if verdict:
            occupancy.origin, occupancy.came_from = Origin.NEIGHBOUR, between[-1]
            occupancy.unaccounted = train.lost = False
            occupancy.arrivals, occupancy.arrived_s = 1, self._now_s
            train.went_to.append(occupancy)
            train.place.news.append(News("found", train))
            self._prove(occupancy)
            self._trails.extend(train, occupancy, between)
            misses.blame(between, occupancy)

    def _review_gap(self, occupancy: Occupancy, end_s: float) -> None:
        place = occupancy.place
        if occupancy.lost and not occupancy.went_to and not occupancy.excused:
            upset = abs(end_s - self._upset_s) <= times.HANDOVER_S
            occupancy.excused = upset or place.hidden_way(end_s)
            if not occupancy.excused:
                if self._reached(end_s + misses.patience_s(occupancy, end_s)):
                    misses.give_up(occupancy)
                    self._close(occupancy)
                return
        wait_s = times.LONGEST_HELD_LOSS_S if occupancy.held_in_gap else times.LONGEST_LOSS_S
        if self._reached(end_s + wait_s + _EVIDENCE_S):
            self._close(occupancy)

    def _close(self, occupancy: Occupancy) -> None:
        place = occupancy.place
        occupancy.closed = True
        least_s = times.shortest_pass_s(place.section.length_km)
        if occupancy.ever_held and not place.neighbours and not place.denied:
            # The occupancy relay was only slow.
            occupancy.briefs[:] = [b for b in occupancy.briefs if b.duration_s < least_s]
        real = occupancy.proved or not (occupancy.briefs or occupancy.flickers or occupancy.false)
        if occupancy.origin is Origin.NOWHERE and not occupancy.arrivals:
            real, occupancy.in_sequence = real or occupancy.ever_held, False
        occupancy.tell_briefs()
        if occupancy.origin is Origin.NOWHERE and occupancy.went_to and not occupancy.arrivals:
            misses.blame_entry(occupancy)
        if real:
            place.news.append(News("passed", occupancy))
        if (movement := occupancy.movement) and movement.head is occupancy:
            self._trails.ended(movement)
        # What has ended must not keep all that went before it in memory.
        occupancy.sources, occupancy.companions, occupancy.rivals = [], [], []
        occupancy.left = occupancy.skipped = None
