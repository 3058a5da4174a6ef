"""Gives each track of one connected part a column and a row.

Tracks that run straight into one another form a line, which has one row. Every other pair of
neighbours is joined by a diagonal, which lies in the gap after a column.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import combinations

import numpy as np

from monitor.config.places import Switch, Track
from monitor.presentation.diagram.directions import LEFT, RIGHT, Node

Link = tuple[Node, Node]
"""From left to right."""

# What an order of the lines costs. The site file's order gives way to avoid a crossing.
_AGAINST_HINT, _CROSSING, _AGAINST_ENDS, _AGAINST_LIST, _PER_LINE_PASSED = 1e4, 1e3, 100, 0.1, 1
_MOST_ROUNDS = 4


@dataclass(frozen=True, slots=True)
class Grid:
    columns: dict[Node, int]
    rows: dict[Node, int]
    straight: list[Link]
    diagonals: dict[Link, int]
    """With the column after which each lies."""


def grid_of(nodes: list[Node], tracks: Mapping[str, Track], switches: Iterable[Switch]) -> Grid:
    following = _straight_on(nodes, tracks, switches)
    columns, diagonals = _columns(nodes, following)
    lines = []
    for node in [node for node in columns if node not in following.values()]:
        lines.append(line := [node])
        while line[-1] in following:
            line.append(following[line[-1]])
    rows = _Stacking(lines, columns, diagonals, tracks).rows()
    return Grid(columns, rows, list(following.items()), diagonals)


def is_crossover(link: Link) -> bool:
    return len(link[0].ends[RIGHT]) > 1 and len(link[1].ends[LEFT]) > 1


def _straight_on(
    nodes: list[Node], tracks: Mapping[str, Track], switches: Iterable[Switch]
) -> dict[Node, Node]:
    normal = {(s.track, leg) for s in switches for leg in {*s.normal} - {*s.reverse}}
    reverse = {(s.track, leg) for s in switches for leg in {*s.reverse} - {*s.normal}}
    order = list(TopologicalSorter({node: node.ends[LEFT] for node in nodes}).static_order())
    ways = _ways_out(order, LEFT), _ways_out(order[::-1], RIGHT)

    def unwillingness(link: Link) -> tuple[float, ...]:
        left, right = link
        pairs = {(left.track, right.seen_from(left)), (right.track, left.seen_from(right))}
        rows = {tracks[node.track].row for node in link}
        onward = ways[RIGHT][right] if len(left.ends[RIGHT]) > 1 else ways[LEFT][left]
        return (
            -any(leg in tracks[name].straight for name, leg in pairs),
            0 if None in rows else -1 if len(rows) == 1 else 1,
            bool(pairs & reverse) - bool(pairs & normal - reverse) / 2,
            is_crossover(link),
            *onward,
        )

    following: dict[Node, Node] = {}
    taken = set()
    links = [(node, other) for node in nodes for other in node.ends[RIGHT]]
    for left, right in sorted(links, key=unwillingness):
        if left not in following and right not in taken:
            following[left] = right
            taken.add(right)
    return following


def _ways_out(order: list[Node], side: int) -> dict[Node, tuple[int, int]]:
    """The main line is the shortest way to the farthest end: that end's depth, and the steps."""
    depths: dict[Node, int] = {}
    for node in reversed(order):
        depths[node] = max((depths[other] + 1 for other in node.ends[1 - side]), default=0)
    ways: dict[Node, tuple[int, int]] = {}
    for node in order:
        depth, steps = min((ways[other] for other in node.ends[side]), default=(-depths[node], 0))
        ways[node] = depth, steps + 1
    return ways


def _columns(
    nodes: list[Node], following: dict[Node, Node]
) -> tuple[dict[Node, int], dict[Link, int]]:
    preceding = {right: left for left, right in following.items()}
    links = [(node, other) for node in nodes for other in node.ends[RIGHT]]
    after: dict[Node | Link, list[Node | Link]] = {node: [*node.ends[RIGHT]] for node in nodes}

    def join(left: Node, right: Node) -> None:
        after[left, right] = [right, *filter(None, [following.get(left)])]
        for node in filter(None, (left, preceding.get(right))):
            after[node].append((left, right))

    for left, right in sorted(links, key=is_crossover):
        if following.get(left) is right:
            continue
        if not _leads(after, following.get(left), preceding.get(right)):
            join(left, right)
            continue
        # A loop with no track of its own needs a piece between its two diagonals.
        piece = Node(left.track, right.track, ends=([left], [right]))
        for end, old in ((left.ends[RIGHT], right), (right.ends[LEFT], left)):
            end[end.index(old)] = piece
        after[piece] = []
        join(left, piece)
        join(piece, right)

    def step(item: Node | Link, later: Node | Link) -> int:
        return int(isinstance(later, Node))

    backwards = list(TopologicalSorter(after).static_order())
    at = dict.fromkeys(after, 0)
    for item in reversed(backwards):
        for later in after[item]:
            at[later] = max(at[later], at[item] + step(item, later))
    # What only leads into a junction moves up to it, so the tracks before it are the long ones.
    for item in backwards:
        if len((item if isinstance(item, Node) else item[0]).ends[RIGHT]) == 1:
            at[item] = min(at[later] - step(item, later) for later in after[item])
    return (
        {item: column for item, column in at.items() if isinstance(item, Node)},
        {item: column for item, column in at.items() if not isinstance(item, Node)},
    )


def _leads(
    after: Mapping[Node | Link, list[Node | Link]], start: Node | None, goal: Node | None
) -> bool:
    if not (start and goal):
        return False
    seen: set[Node | Link] = {start}
    waiting = list(seen)
    while waiting and goal not in seen:
        fresh = set(after[waiting.pop()]) - seen
        seen |= fresh
        waiting += fresh
    return goal in seen


class _Stacking:
    """Orders the lines from top to bottom, and lets those that do not overlap share a row."""

    def __init__(
        self,
        lines: list[list[Node]],
        columns: Mapping[Node, int],
        diagonals: Mapping[Link, int],
        tracks: Mapping[str, Track],
    ) -> None:
        self._lines = lines
        line_of = {node: number for number, line in enumerate(lines) for node in line}
        # In half columns: a column is even, and the gap after it is odd.
        taken = [[2 * columns[node] for node in line] for line in lines]
        legs = defaultdict(list)
        for link, gap in diagonals.items():
            for side, node in enumerate(link):
                taken[line_of[node]].append(2 * gap + 1)
                if not is_crossover(link):
                    legs[node, gap].append(line_of[link[1 - side]])
        self._spans = spans = np.array([(min(each), max(each)) for each in taken])
        self._joined = np.array([[line_of[n] for n in link] for link in diagonals], int)
        self._joined = self._joined.reshape(-1, 2)
        gaps = 2 * np.array(list(diagonals.values()))[:, None] + 1
        self._in_the_way = (spans[:, 0] <= gaps) & (gaps <= spans[:, 1])
        for number, (link, gap) in enumerate(diagonals.items()):
            # The legs of one ladder leave the same diagonal, and do not cross it.
            if not is_crossover(link):
                self._in_the_way[number, legs[link[0], gap] + legs[link[1], gap]] = False
        self._cost_above = np.zeros((len(lines), len(lines)))
        for node in columns:
            weight = _AGAINST_ENDS if tracks[node.track].ends else _AGAINST_LIST
            for end in node.ends:
                for upper, lower in combinations(end, 2):
                    self._cost_above[line_of[lower], line_of[upper]] += weight
        hinted = {(r, line_of[n]) for n in columns if (r := tracks[n.track].row) is not None}
        for (row, line), (other_row, other) in combinations(sorted(hinted), 2):
            self._cost_above[other, line] += _AGAINST_HINT * (row < other_row)

    def rows(self) -> dict[Node, int]:
        spans = self._spans.tolist()
        outwards = [max(range(len(spans)), key=lambda line: spans[line][1] - spans[line][0])]
        for line in outwards:
            beside = self._joined[(self._joined == line).any(axis=1)].ravel().tolist()
            outwards += [other for other in dict.fromkeys(beside) if other not in outwards]
        order: list[int] = []
        for line in outwards:
            order = self._with(line, order)
        for _ in range(_MOST_ROUNDS):
            before = order
            for line in outwards:
                order = self._with(line, [other for other in order if other != line])
            if order == before:
                break
        main, rows = order.index(outwards[0]), dict[int, int]()
        for sign, outward in ((-1, order[main::-1]), (1, order[main + 1 :])):
            for line in outward:
                first, last = spans[line]
                met = [r for n, r in rows.items() if spans[n][0] <= last and first <= spans[n][1]]
                rows[line] = sign * max([0, *(sign * row + 1 for row in met)])
        top = min(rows.values())
        return {node: row - top for line, row in rows.items() for node in self._lines[line]}

    def _with(self, line: int, order: list[int]) -> list[int]:
        """The order with one more line, where that costs least. All places are tried at once."""
        slots = np.arange(len(order) + 1)[:, None]
        levels = np.full((len(slots), len(self._lines)), np.nan)
        levels[:, order] = slots[:-1, 0] + (slots[:-1, 0] >= slots)
        levels[:, line] = slots[:, 0]
        one, other = levels[:, self._joined[:, 0]], levels[:, self._joined[:, 1]]
        # The crossings that do not involve this line are the same wherever it goes.
        involved = (self._joined == line).any(axis=1)[:, None] | (
            np.arange(len(self._lines)) == line
        )
        diagonal, passed = np.nonzero(self._in_the_way & involved)
        height = levels[:, passed]
        crossings = ((one[:, diagonal] - height) * (other[:, diagonal] - height) < 0).sum(axis=1)
        cost = _CROSSING * crossings + _PER_LINE_PASSED * np.nansum(abs(one - other), axis=1)
        cost += (levels > slots) @ self._cost_above[line]
        cost += (levels < slots) @ self._cost_above[:, line]
        best = len(order) - int(np.argmin(cost[::-1]))
        return [*order[:best], line, *order[best:]]
