"""When a circuit changes: where did the train come from, where did it go, and was it one?"""

from monitor.kinds.track_circuit.monitor.movements.places import Occupancy, Origin, Place, Span
from rules import movements as times

_UNHELD_S = 25.0
"""An occupancy that the occupancy relay never confirms is false. A longer one is FR10."""


def sources_of(place: Place, now_s: float) -> list[Occupancy]:
    """The likeliest neighbours from which a train can have come."""
    found = [
        occupancy
        for other in place.neighbours
        if (occupancy := other.occupancy) and not occupancy.closed and place.joined(other)
        if occupancy.occupied or occupancy.lost or (occupancy.briefs and not occupancy.false)
        if not (occupancy.false and now_s - occupancy.start_s <= times.BOUNCE_S)
        if not (occupancy.excused and now_s - (occupancy.end_s or 0) > times.HANDOVER_S)
    ]
    found = [occupancy for occupancy in found if occupancy.may_be_train] or found
    return [occupancy for occupancy in found if occupancy.heads_for(place)] or found


def resumes(last: Occupancy, gap_s: float, sources: list[Occupancy]) -> bool:
    """Whether a circuit that is occupied again holds the same train as before."""
    place = last.place
    newcomers = (s for s in sources if s.start_s > last.start_s and s not in last.onward)
    if last.closed or last.false or any(s.heads_for(place) for s in newcomers):
        return False
    if last.lost and not (last.excused or last.went_to):
        return True
    if last.held_in_gap:
        return gap_s <= times.LONGEST_HELD_LOSS_S
    behind = last.came_from.present if last.came_from else place.section.open_end
    ran_out = last.excused and last.came_from
    followed = behind and (ran_out or any(last.heads_for(o.place) for o in last.went_to))
    close = followed or not place.neighbours
    return gap_s <= (times.CLOSEST_FOLLOWING_S if close else times.LONGEST_LOSS_S)


def is_false(occupancy: Occupancy, stretch: Span, stayed: bool) -> bool:
    """Whether a stretch that has ended cannot have been a train."""
    place, duration_s = occupancy.place, stretch.duration_s
    if occupancy.proved:
        # The tail of a train may show again after a gap, but not for less than the gap.
        after_train = bool((occupancy.went_to or occupancy.may_have_left) and occupancy.losses)
        short = after_train and duration_s < occupancy.losses[-1].duration_s
        if after_train and (place.denied or short):
            occupancy.losses.pop()
            return True
        return False
    if place.denied:
        return True
    began_unseen = occupancy.origin is Origin.UNSEEN and stretch.start_s == occupancy.start_s
    if not stayed or place.ramped or began_unseen:
        return False
    if place.held is False and not occupancy.ever_held and duration_s < _UNHELD_S:
        return True
    if not place.neighbours:
        return duration_s < times.shortest_pass_s(place.section.length_km)
    return duration_s < times.SHORTEST_VISIT_S


def was_a_follower(occupancy: Occupancy, stretch: Span) -> bool:
    """Whether a stretch after a gap was a second train from an open end: it ran the whole way."""
    if occupancy.origin is not Origin.OUTSIDE or not (occupancy.losses and occupancy.went_to):
        return False
    return stretch.duration_s >= occupancy.went_to[0].start_s - occupancy.start_s


def twin_of(occupancy: Occupancy, now_s: float) -> Occupancy | None:
    """A neighbour's brief occupancy that began and ended with this one, as no train's can."""
    if now_s - occupancy.start_s >= times.SHORTEST_VISIT_S:
        return None
    for place in occupancy.place.neighbours:
        other = place.occupancy
        if not other or other.closed or other.end_s is None:
            continue
        apart_s = max(abs(other.start_s - occupancy.start_s), now_s - other.end_s)
        pair = (occupancy, other)
        ran_on = any(o not in pair for own in pair for o in (*own.onward, *own.went_to))
        handed = any(own.arrivals > (own in twin.went_to) for own, twin in (pair, pair[::-1]))
        if apart_s <= times.TOGETHER_S and not (ran_on or handed):
            return other
    return None


def takers_of(occupancy: Occupancy, now_s: float) -> tuple[list[Occupancy], bool]:
    """The likeliest neighbours to have taken a train over, and whether that is plain."""
    beside = [o for place in occupancy.place.neighbours if (o := place.present)]
    onward = [o for o in beside if o in occupancy.onward]
    behind = [o for o in beside if o in occupancy.sources and occupancy.origin is Origin.NEIGHBOUR]
    ahead = [o for o in beside if occupancy.heads_for(o.place) and occupancy.place.joined(o.place)]
    # A short circuit ahead can be clear again before a slow relay here has picked up.
    just_left = [
        o
        for o in occupancy.onward
        if o.end_s is not None and now_s - o.end_s <= times.HANDOVER_S and not o.closed
        if occupancy not in o.went_to
    ]
    plain = [o for o in onward if o in ahead] or onward or behind
    entered_since = [
        o
        for o in beside
        if o.start_s >= occupancy.start_s and (o in ahead or occupancy in o.sources)
    ]
    if found := plain or entered_since or just_left:
        return found, True
    return ahead or ([] if occupancy.place.hidden_way(now_s) else beside), False
