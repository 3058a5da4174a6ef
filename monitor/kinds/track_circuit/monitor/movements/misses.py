"""Whom the station model blames when the order of occupancy breaks, and how long it waits first."""

import math

from monitor.kinds.track_circuit.monitor.movements.places import (
    News,
    Occupancy,
    Origin,
    Place,
    Span,
)
from rules import movements as times

_MOST_SKIPPED = 2
_LONGEST_UNSEEN_S = 600.0
_RECENT_S = 120.0
_DOUBTED_S = 20.0


def overdue_s(occupancy: Occupancy) -> float:
    """When an occupancy that no train accounts for becomes a fault. Infinite: it has its train."""
    place, section = occupancy.place, occupancy.place.section
    if not place.neighbours:
        return math.inf
    if occupancy.origin is Origin.TOGETHER:
        return occupancy.since_s
    if place.denied and not occupancy.proved and occupancy.origin is not Origin.NOWHERE:
        # A train's first wheels can look like a break for a moment.
        return occupancy.since_s + times.HANDOVER_S
    if occupancy.origin is Origin.NOWHERE:
        may_be_real = (
            place.ramped
            or place.rolling
            or occupancy.skipped
            or any(n.doubted for n in place.neighbours)
        )
        return occupancy.start_s + times.UNSEEN_ENTRY_S * bool(may_be_real and not place.denied)
    if occupancy.left_behind and (place.denied or not section.stabling):
        ends_s = (o.end_s for o in (*occupancy.sources, *occupancy.onward) if o.end_s is not None)
        alone_s = max(occupancy.departed_s, *ends_s, occupancy.start_s)
        if place.denied or place.doubted or (occupancy.run_through and not _was_train(occupancy)):
            return alone_s
        return alone_s + (times.LEFT_BEHIND_S if occupancy.proved else times.BESIDE_A_TRAIN_S)
    seen_to_come = occupancy.proved or occupancy.origin is Origin.NEIGHBOUR
    # By an open end the train may have left, and a fault have stayed.
    gone_on = occupancy.departures and not occupancy.carries
    if section.stabling or (seen_to_come and not (section.open_end or gone_on)):
        return math.inf
    return max(occupancy.start_s, occupancy.stirred_s) + times.UNKNOWN_STAND_S


def _was_train(occupancy: Occupancy) -> bool:
    """Whether it held a train of its own before the one that ran through it."""
    return occupancy.origin is not Origin.UNSEEN or occupancy.arrivals > occupancy.departures


def train_beyond(place: Place, now_s: float) -> tuple[list[Place], Occupancy] | None:
    """A train that may have come here across circuits that did not show it, and those circuits."""
    paths = [[place]]
    for _ in range(_MOST_SKIPPED):
        paths = [
            [other, *path] for path in paths for other in _behind(path) if other.known is False
        ]
        found = [
            (path[:-1], train)
            for path in paths
            for other in _behind(path)
            if (train := other.occupancy) and train.may_be_train and train.heads_for(path[0])
            if (train.occupied or train.lost) and train.moving(now_s - _unseen_s(train))
            if all(between.clear_since(train.start_s) for between in path[:-1])
        ]
        if found:
            return max(found, key=lambda each: (each[1].lost, each[1].start_s))
    return None


def _unseen_s(train: Occupancy) -> float:
    return 0.0 if train.end_s is None else train.end_s - train.start_s + _LONGEST_UNSEEN_S


def _behind(path: list[Place]) -> list[Place]:
    """The circuits from which a train can run along a path."""
    first = path[0]
    return [
        other
        for other in first.neighbours
        if other not in path and first.joined(other)
        if len(path) == 1 or first.section.opposite(other.id, path[1].id)
    ]


def was_skipped(occupancy: Occupancy, between: list[Place], train: Occupancy) -> bool | None:
    """Whether an occupancy is that train. None: it is too early to say."""
    if not all(place.clear_since(train.start_s) for place in between):
        return False
    from_nowhere = occupancy.origin is Origin.NOWHERE
    # One that is still there, or may have left long ago, is believed only if this one runs on.
    if train.end_s is None or (train.excused and occupancy.start_s - train.end_s > _RECENT_S):
        moved_on = any(o.start_s - occupancy.start_s > times.BOUNCE_S for o in occupancy.onward)
        return True if from_nowhere and moved_on else None
    if not train.lost:
        return False
    if from_nowhere or not (train.excused or train.went_to) or between[0].misses_trains:
        return True
    # Each may have come and gone by its own open end. Once is chance, unless the input is suspect.
    for place in between:
        place.suspicions += 1
    return all(place.doubted or place.suspicions > 1 for place in between)


def dismiss(twin: Occupancy, outage_s: float) -> None:
    """It flickered together with a neighbour: they share a joint, a cable or the supply."""
    stretch = Span(twin.since_s, (twin.end_s or 0.0) - twin.since_s)
    changeover = twin.place.like_a_changeover(stretch)
    at_once = abs(twin.start_s - outage_s) <= times.TOGETHER_S
    twin.briefs = [] if changeover and at_once else [stretch]
    twin.proved = twin.lost = twin.ever_held = False
    twin.origin, twin.movement, twin.went_to = Origin.TOGETHER, None, []


def blame(places: list[Place], train: Occupancy) -> None:
    for place in places:
        place.misses_trains = True
        place.news.append(News("missed", train))


def patience_s(lost: Occupancy, end_s: float) -> float:
    """How long to wait for a train that has vanished."""
    ahead = _ahead(lost)
    if sum(map(_suspect, ahead)) == 1:
        return _DOUBTED_S
    longest_km = max((place.section.length_km or 0.0 for place in ahead), default=0.0)
    return times.reappearance_s(end_s - lost.start_s, longest_km)


def give_up(lost: Occupancy) -> None:
    """A train has not come back. Either this circuit has lost it, or the next does not show it."""
    ahead = [place for place in _ahead(lost) if place.clear_since(lost.start_s)]
    lost.in_sequence = False
    for place in ahead:
        place.suspicions += 1
    suspects = [place for place in ahead if _suspect(place)]
    if len(ahead) == 1 and (lost.place.ramped or ahead[0].suspicions > 1):
        suspects = ahead
    if len(suspects) == 1:
        blame(suspects, lost)
    else:
        lost.place.news.append(News("vanished", lost))


def blame_entry(train: Occupancy) -> None:
    """An occupancy from nowhere has run on as a train, so a circuit behind it did not show it."""
    place, ahead = train.place, train.went_to[0]
    outlasted = ahead.end_s is None or ahead.end_s - (train.end_s or 0) > times.BOUNCE_S
    if not outlasted:
        return
    behind = [
        other
        for other in _behind([place, ahead.place])
        if other.clear_since(train.start_s - times.HANDOVER_S)
    ]
    suspects = [other for other in behind if other.doubted] or behind
    if len(suspects) == 1:
        place.news.append(News("found", train))
        blame(suspects, train)
    else:
        place.news.append(News("appeared", train))


def _suspect(place: Place) -> bool:
    """Its receiver has stopped moving, or its occupancy relay shows a train that it does not."""
    return place.doubted or bool(place.held and place.known is False)


def _ahead(train: Occupancy) -> list[Place]:
    place = train.place
    return [other for other in place.neighbours if train.heads_for(other) and place.joined(other)]
