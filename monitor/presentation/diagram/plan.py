"""Turns the grid into a drawing: tracks, joints, and the labels of all that stands on them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from math import dist

from monitor.config.places import Place, Post, Switch, Track
from monitor.presentation.diagram.directions import LEFT, RIGHT, Node, directed_parts
from monitor.presentation.diagram.grid import Grid, Link, grid_of, is_crossover
from monitor.presentation.diagram.labels import Box, Room, Spot, shortened, text_width

MOST_TRACKS, MOST_JOINTS = 400, 500
"""A station with more would take seconds to lay out, and is shown as tiles."""

_ROW, _BARE_ROW = 58, 42
"""Rows lie closer where nothing but names stands between them."""
_RUN = 34
"""How far a diagonal goes along for each row. A very long one is steeper."""
_LONGEST_RUN = 140
_FARTHEST_POST = 48
"""A post that stood farther from its joint would seem to belong to another."""
_BESIDE = 17
"""From a track to the middle of a label."""
_LEAD = 10
"""From a joint to the nearest bend."""
_END = 16
_MARGIN, _RIM = 12, 36
_MARK, _LAMP, _SIGN = 20, 28, 14
_NARROWEST_COLUMN = 44
_NARROW_PART = 700
_NOWHERE = Box(0, 0, 0)

Line = list[Spot]


@dataclass(slots=True)
class Symbol:
    """One asset on the plan. Its label's box has room for an alarm's mark."""

    shape: str
    text: str
    label: Box = _NOWHERE
    lines: list[Line] = field(default_factory=list)
    notes: list[tuple[str, Box]] = field(default_factory=list)
    """The names of branches, and of the tracks where a cut line goes on."""
    open_ends: list[Line] = field(default_factory=list)
    stops: list[tuple[Spot, int]] = field(default_factory=list)
    """Buffer stops, each with its side: -1 is left."""
    cuts: dict[str, Line] = field(default_factory=dict)
    """For each way that a switch can lie, the start of the leg that is closed."""
    heading: int = 0
    """The trains that a post faces run to the right (1) or to the left (-1)."""


@dataclass(slots=True)
class Plan:
    width: float = 0
    height: float = 0
    symbols: dict[str, Symbol] = field(default_factory=dict)
    """In the order of reading, which the keyboard follows."""
    joints: list[tuple[Spot, Spot]] = field(default_factory=list)
    """Each as a short stroke across its track."""
    neighbours: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class _Fork:
    at: Spot
    arms: tuple[tuple[set[str], Spot], tuple[set[str], Spot]]
    """The level arm and the diagonal: the neighbours that each leads to, and a spot along it."""


def plan_of(places: Mapping[str, Place]) -> Plan:
    """An asset that has no place, or no room for its label, is left out."""
    tracks = {name: place for name, place in places.items() if isinstance(place, Track)}
    switches = [place for place in places.values() if isinstance(place, Switch)]
    plan = Plan()
    parts = directed_parts(tracks, switches) if len(tracks) <= MOST_TRACKS else []
    if sum(len(node.ends[RIGHT]) for nodes in parts for node in nodes) <= MOST_JOINTS:
        for nodes in parts:
            _Sheet(plan, grid_of(nodes, tracks, switches), tracks, places).draw()
    return plan


def _towards(start: Spot, end: Spot, length: float) -> Spot:
    share = length / dist(start, end)
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])


def _width(name: str, extra: int = 0) -> int:
    return text_width(shortened(name)) + _MARK + extra


class _Sheet:
    """Draws one connected part, below those that the plan has."""

    def __init__(
        self, plan: Plan, grid: Grid, tracks: Mapping[str, Track], places: Mapping[str, Place]
    ) -> None:
        self._plan, self._grid, self._tracks = plan, grid, tracks
        self._nodes = {node.track: node for node in grid.columns if not node.towards}
        self._symbols = {name: Symbol("track", shortened(name)) for name in self._nodes}
        self._switches = {
            name: place
            for name, place in places.items()
            if isinstance(place, Switch) and place.track in self._nodes
        }
        self._posts = {
            name: found
            for name, place in places.items()
            if isinstance(place, Post) and (found := self._stand(place))
        }
        pitch = _ROW if self._posts or self._switches else _BARE_ROW
        self._y = {node: plan.height + _RIM + pitch * row for node, row in grid.rows.items()}
        self._rows_crossed: dict[int, int] = defaultdict(int)
        for link, gap in grid.diagonals.items():
            # A crossover has room for a joint, and for the gaps of two closed legs.
            crossed = max(self._rows_between(link), 2 * is_crossover(link))
            self._rows_crossed[gap] = max(self._rows_crossed[gap], crossed)
        self._edges = self._column_edges()
        self._reach = {node: list(self._edges[column]) for node, column in grid.columns.items()}
        self._joints: dict[tuple[str, str], Spot] = {}
        self._forks: dict[str, list[_Fork]] = defaultdict(list)
        self._room = Room()

    def draw(self) -> None:
        self._draw_diagonals()
        self._draw_levels()
        for symbol in self._symbols.values():
            for line in symbol.lines + symbol.open_ends:
                for start, end in pairwise(line):
                    self._room.take_line(start, end)
        for node in self._grid.columns:
            self._label_track(node)
        for name, stand in self._posts.items():
            self._label_post(name, *stand)
        for name, switch in sorted(self._switches.items(), key=lambda item: not item[1].normal):
            self._label_switch(name, switch)
        for name in self._nodes:
            self._label_branches(name)
        plan = self._plan
        plan.symbols |= sorted(
            self._symbols.items(), key=lambda item: (item[1].label.y // _ROW, item[1].label.x)
        )
        for name, node in self._nodes.items():
            plan.neighbours[name] = [leg.seen_from(node) for end in node.ends for leg in end]
        rightmost = max(symbol.label.x + symbol.label.width for symbol in self._symbols.values())
        plan.width = max(plan.width, self._edges[-1][RIGHT] + _MARGIN, rightmost + _MARGIN)
        plan.height = max(self._y.values()) + _RIM

    def _stand(self, post: Post) -> tuple[Node, int, str | None] | None:
        """The track that a post stands beside, its heading, and the track across its joint."""
        node = self._nodes.get(post.before or "") or self._nodes.get(post.beyond or "")
        if node is None:
            return None
        other = post.beyond if node.track == post.before else post.before
        sides = [s for s in (LEFT, RIGHT) if other in [n.seen_from(node) for n in node.ends[s]]]
        if not sides and other not in self._tracks:
            # With one track named, the only certain place is that track's one free end.
            sides, other = [side for side in (LEFT, RIGHT) if not node.ends[side]], None
        if not sides:
            return None
        heading = (1 if sides[0] == RIGHT else -1) * (1 if node.track == post.before else -1)
        return node, heading, other

    def _column_edges(self) -> list[tuple[float, float]]:
        grid = self._grid
        above = {node: _width(node.towards or node.track) for node in grid.columns}
        below = dict.fromkeys(grid.columns, 0)
        for name, (node, heading, _) in self._posts.items():
            (below if heading > 0 else above)[node] += _width(name, _LAMP) + 4
        for name, switch in self._switches.items():
            below[self._nodes[switch.track]] += _width(name, _SIGN) + 4
        widths = [_NARROWEST_COLUMN] * (max(grid.columns.values()) + 1)
        for node, column in grid.columns.items():
            free_end = _END * (not all(node.ends))
            widths[column] = max(widths[column], max(above[node], below[node]) + free_end + 6)
        gaps = [0] * len(widths)
        for gap, crossed in self._rows_crossed.items():
            gaps[gap] = min(_RUN * crossed, _LONGEST_RUN) + _LEAD
        spare = min(40, max(0, _NARROW_PART - sum(widths) - sum(gaps)) // len(widths))
        # A post may stand before the first track, or after the last.
        outside = [_width(name, _LAMP) for name, stand in self._posts.items() if not stand[2]]
        edges, x = [], float(_MARGIN + max(outside, default=0))
        for width, gap in zip(widths, gaps, strict=True):
            edges.append((x, x + width + spare))
            x += width + spare + gap
        return edges

    def _rows_between(self, link: Link) -> int:
        return abs(self._grid.rows[link[LEFT]] - self._grid.rows[link[RIGHT]])

    def _gap(self, column: int) -> tuple[float, float]:
        return self._edges[column][RIGHT], self._edges[column + 1][LEFT]

    def _joint(self, link: Link, at: Spot, along: Spot) -> None:
        left, right = link
        if left.track != right.track:
            self._joints[left.track, right.track] = self._joints[right.track, left.track] = at
            across = (at[0] + along[1] - at[1], at[1] - along[0] + at[0])
            self._plan.joints.append((_towards(at, across, 7), _towards(at, across, -7)))

    def _draw_diagonals(self) -> None:
        fans: dict[tuple[Node, int, bool], list[tuple[Spot, Spot, str]]] = defaultdict(list)
        for link, gap in self._grid.diagonals.items():
            spots = [(x, self._y[node]) for x, node in zip(self._gap(gap), link, strict=True)]
            owners = [s for s in (LEFT, RIGHT) if len(link[s].ends[1 - s]) > 1] or [LEFT]
            for side in owners:
                node, leg, toe, end = link[side], link[1 - side], spots[side], spots[1 - side]
                if is_crossover(link):
                    line = [toe, _towards(toe, end, dist(toe, end) / 2)]
                else:
                    run = min(_RUN, _LONGEST_RUN / self._rows_crossed[gap]) * (-1 if side else 1)
                    run *= self._rows_between(link)
                    line = [toe, (toe[0] + run, end[1]), end]
                self._symbols[node.track].lines.append(line)
                fans[node, 1 - side, end[1] > toe[1]].append((toe, line[1], leg.seen_from(node)))
            self._joint(link, line[-1], line[-2])
            self._extend(link[LEFT], spots[LEFT][0])
            self._extend(link[RIGHT], spots[RIGHT][0])
        for (node, side, _), legs in fans.items():
            legs.sort(key=lambda leg: dist(leg[0], leg[1]))
            level = {n.seen_from(node) for n in node.ends[side] if self._y[n] == self._y[node]}
            at = legs[0][0]
            for number, (toe, bend, name) in enumerate(legs):
                at = at if toe == legs[0][0] else toe
                ahead = (at[0] + (1 if side else -1), at[1])
                farther = {other for _, _, other in legs[number:]}
                if at != bend:
                    self._forks[node.track].append(_Fork(at, ((level, ahead), (farther, bend))))
                at, level = bend, {name}

    def _extend(self, node: Node, x: float) -> None:
        first, last = self._reach[node]
        self._reach[node] = [min(first, x), max(last, x)]

    def _draw_levels(self) -> None:
        for left, right in self._grid.straight:
            first, last = self._reach[left][RIGHT], self._reach[right][LEFT]
            forks = len(left.ends[RIGHT]) > 1, len(right.ends[LEFT]) > 1
            # A joint stands clear of a toe, and the plain track takes what length there is.
            clear = min(_RUN + _LEAD, last - first)
            x = first + clear if forks[0] else last - clear if forks[1] else first
            if all(forks):
                x = (first + last) / 2
            self._reach[left][RIGHT] = self._reach[right][LEFT] = x
            self._joint((left, right), (x, self._y[left]), (x + 1, self._y[left]))
        for node, reach in self._reach.items():
            symbol, y = self._symbols[node.track], self._y[node]
            for side, sign in ((LEFT, -1), (RIGHT, 1)):
                if not node.ends[side]:
                    tip = reach[side]
                    reach[side] -= sign * _END
                    if node.broken or self._tracks[node.track].open_end is not False:
                        symbol.open_ends.append([(reach[side], y), (tip, y)])
                    else:
                        symbol.stops.append(((reach[side], y), sign))
            symbol.lines.append([(reach[LEFT], y), (reach[RIGHT], y)])

    def _along(self, x: float, ys: list[float], width: float, node: Node) -> Iterator[Box]:
        """Boxes beside a track, the nearest to a left edge of `x` first."""
        first, last = self._reach[node][LEFT] - _END, self._reach[node][RIGHT] + _END
        for shift in range(0, int(last - first + width), 4):
            for y in ys:
                for left in (x - shift, x + shift):
                    if max(first - width / 2, 2) <= left <= last - width / 2:
                        yield Box(left, y, width)

    def _label_track(self, node: Node) -> None:
        if node.towards and not node.broken:
            return
        symbol, y = self._symbols[node.track], self._y[node] - _BESIDE
        width, (first, last) = _width(node.towards or node.track), self._reach[node]
        if any(len(end) > 1 for end in node.ends):
            first, last = self._edges[self._grid.columns[node]]
        first += sum(
            _width(name, _LAMP) + 4
            for name, (beside, heading, _) in self._posts.items()
            if beside is node and heading < 0
        )
        # The name is to look centred while the room for a mark is empty.
        x = min((first + last - width + _MARK) / 2, last - width)
        box = self._room.first_free(self._along(x, [y], width, node)) or Box(x, y, width)
        if node.towards:
            name = shortened(node.towards)
            symbol.notes.append((f"{name} →" if node.ends[LEFT] else f"← {name}", box))
        else:
            symbol.label = box

    def _label_post(self, name: str, node: Node, heading: int, other: str | None) -> None:
        """It stands on the driver's right, with its foot at the joint."""
        if other is None:
            x, y = self._reach[node][LEFT if node.ends[RIGHT] else RIGHT], self._y[node]
        elif (node.track, other) in self._joints:
            x, y = self._joints[node.track, other]
        else:
            return
        width = _width(name, _LAMP)
        x -= width + 1 if heading > 0 else -1
        back = range(0, _FARTHEST_POST, 4)
        boxes = (Box(x - heading * shift, y + heading * _BESIDE, width) for shift in back)
        if box := self._room.first_free(boxes):
            self._symbols[name] = Symbol("post", shortened(name), box, heading=heading)

    def _label_switch(self, name: str, switch: Switch) -> None:
        node, forks, cuts = self._nodes[switch.track], self._forks[switch.track], {}
        normal, reverse = {*switch.normal} - {*switch.reverse}, {*switch.reverse} - {*switch.normal}
        found = None
        for fork in forks:
            for (one, to_one), (other, to_other) in (fork.arms, fork.arms[::-1]):
                if normal & one and reverse & other and not (normal & other or reverse & one):
                    found = fork
                    cuts = {
                        lie: [_towards(fork.at, end, 11), _towards(fork.at, end, 24)]
                        for lie, end in (("normal", to_other), ("reverse", to_one))
                    }
        # Without `leads_to`, a lone switch can only be at its track's lone fork.
        alone = [other.track for other in self._switches.values()].count(switch.track) == 1
        found = found or (forks[0] if alone and len(forks) == 1 else None)
        width, (x, y), away = _width(name, _SIGN), (sum(self._reach[node]) / 2, self._y[node]), 1
        if found:
            (x, y), away = found.at, -1 if found.arms[1][1][1] > found.at[1] else 1
        x -= (width - _MARK) / 2
        near = [Box(x + shift, y + away * _BESIDE, width) for shift in (0, 8, -8, 16, -16)]
        rest = self._along(x, [y + _BESIDE, y - _BESIDE], width, node)
        if box := self._room.first_free(near) or self._room.first_free(rest):
            self._symbols[name] = Symbol("switch", shortened(name), box, cuts=cuts)

    def _label_branches(self, name: str) -> None:
        for branch, leg in self._tracks[name].branches.items():
            if joint := self._joints.get((name, leg)):
                text = shortened(branch)
                width, (x, y) = text_width(text), joint
                x += 3 if x < self._symbols[name].label.x else -width - 3
                spots = [(x + dx, y + dy * _BESIDE) for dx in (0, -8, 8) for dy in (1, -1)]
                if box := self._room.first_free(Box(*spot, width) for spot in spots):
                    self._symbols[name].notes.append((text, box))
