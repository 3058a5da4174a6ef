"""Decides which neighbours lie to the left of each track, and which to the right."""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from monitor.config.places import Switch, Track

LEFT, RIGHT = 0, 1

Graph = dict[str, list[str]]
Sides = dict[str, dict[str, int]]


@dataclass(eq=False, slots=True)
class Node:
    """A track, or a piece that is added to one so that it can be drawn."""

    track: str
    towards: str | None = None
    """Set on an added piece: the neighbour that it leads to."""
    broken: bool = False
    """The piece ends in the name of that neighbour, as where a ring is cut open."""
    ends: "tuple[list[Node], list[Node]]" = field(default_factory=lambda: ([], []))
    """Left and right, each from top to bottom."""

    def seen_from(self, other: "Node") -> str:
        """The name by which a neighbour knows this leg."""
        return self.towards if self.towards and self.track == other.track else self.track


def directed_parts(tracks: Mapping[str, Track], switches: Iterable[Switch]) -> list[list[Node]]:
    """The unconnected parts, each without a cycle. A track with no neighbour is in none."""
    graph: Graph = {name: [] for name in tracks}
    for name, track in tracks.items():
        graph[name] = [n for n in _named(track) if n in tracks and n != name]
    for name, others in graph.items():
        for other in others:
            if name not in graph[other]:
                graph[other].append(name)
    forks = {s.track: {*s.normal, *s.reverse} for s in switches if s.normal and s.reverse}
    parts, seen = [], set[str]()
    for name in graph:
        if graph[name] and name not in seen:
            reached = _distances(graph, name)
            seen.update(reached)
            part = {n: graph[n] for n in graph if n in reached}
            parts.append(_nodes(part, _agreed(part, _sides(part, tracks, forks), tracks)))
    return parts


def _named(track: Track) -> list[str]:
    left, right = track.ends or ((), ())
    return list(dict.fromkeys((*left, *right, *track.neighbours)))


def _distances(graph: Graph, start: str) -> dict[str, int]:
    found, waiting = {start: 0}, deque([start])
    while waiting:
        name = waiting.popleft()
        for other in graph[name]:
            if other not in found:
                found[other] = found[name] + 1
                waiting.append(other)
    return found


def _sides(graph: Graph, tracks: Mapping[str, Track], forks: Mapping[str, set[str]]) -> Sides:
    """Each track's own word comes first, then its neighbours', and then the shape of the whole."""
    stated = {
        name: {n: side for side, end in enumerate(tracks[name].ends or ()) for n in end}
        for name in graph
    }
    guessed = _guessed_sides(graph) if not all(stated.values()) else {}
    sides: Sides = {}
    for name, others in graph.items():
        heard = {n: 1 - stated[n][name] for n in others if name in stated[n]}
        own = {n: side for n, side in (heard | stated[name]).items() if n in others}
        fork = forks.get(name, set()) & {*others}
        if not stated[name] and len(fork) == 2 and len(others) == 3:
            own = {n: int(n in fork) for n in others}
        elif not stated[name] and len(others) == 2:
            first = own.get(others[0], guessed[name][others[0]])
            own = {others[0]: first, others[1]: 1 - first}
        elif not own:
            own = guessed[name]
        emptier = int(2 * sum(own.values()) < len(own))
        sides[name] = {n: own.get(n, emptier) for n in others}
    return sides


def _guessed_sides(graph: Graph) -> Sides:
    """Trains run as a current would flow between the two ends that lie farthest apart."""
    names = list(graph)
    leaves = [name for name in names if len(graph[name]) == 1]
    reach = {name: _distances(graph, name) for name in leaves or names[:1]}
    longest = max(max(found.values()) for found in reach.values())
    first = next(name for name, found in reach.items() if max(found.values()) >= longest - 1)
    steps = reach[first]
    last = max([n for n in leaves if n != first] or names, key=steps.__getitem__)
    index = {name: number for number, name in enumerate(names)}
    equations = np.eye(len(names))
    for name in graph.keys() - {first, last}:
        equations[index[name], [index[other] for other in graph[name]]] = -1 / len(graph[name])
    levels = np.linalg.solve(equations, np.eye(len(names))[index[last]]).round(9)
    has_loops = sum(map(len, graph.values())) >= 2 * len(graph)

    def rank(name: str) -> tuple[float, int, int]:
        # No current flows in a spur. Beside a station's loops it is a line that leads away.
        outwards = has_loops and levels[index[name]] < 0.5
        return levels[index[name]], -steps[name] if outwards else steps[name], index[name]

    return {name: {n: int(rank(n) > rank(name)) for n in graph[name]} for name in names}


def _agreed(graph: Graph, sides: Sides, tracks: Mapping[str, Track]) -> Sides:
    """Turn tracks round until neighbours agree, and leave most as the site file has them."""
    first = next(iter(graph))
    turned, waiting = {first: 0}, deque([first])
    while waiting:
        name = waiting.popleft()
        for other in graph[name]:
            if other not in turned:
                turned[other] = turned[name] ^ (sides[name][other] == sides[other][name])
                waiting.append(other)
    votes = [turned[name] for name in graph if tracks[name].ends]
    whole = (2 * sum(votes) > len(votes)) ^ any(tracks[name].mirror for name in graph)
    return {
        name: {n: side ^ turned[name] ^ whole for n, side in sides[name].items()} for name in graph
    }


def _nodes(graph: Graph, sides: Sides) -> list[Node]:
    onward = {
        name: [n for n in others if (sides[name][n], sides[n][name]) == (RIGHT, LEFT)]
        for name, others in graph.items()
    }
    _cut_cycles(onward)
    nodes = {name: Node(name) for name in graph}
    pieces = []
    for name, others in graph.items():
        for other in others:
            side, leg = sides[name][other], nodes[other]
            if other not in onward[name] and name not in onward[other]:
                pieces.append(leg := Node(name, other, broken=True))
                leg.ends[1 - side].append(nodes[name])
            nodes[name].ends[side].append(leg)
    return [*nodes.values(), *pieces]


def _cut_cycles(onward: Graph) -> None:
    entered = {name for others in onward.values() for name in others}
    done = set[str]()
    for start in sorted(onward, key=entered.__contains__):
        path = {} if start in done else {start: list(onward[start])}
        while path:
            name = next(reversed(path))
            if not path[name]:
                done.add(path.popitem()[0])
            elif (other := path[name].pop()) in path:
                onward[name].remove(other)
            elif other not in done:
                path[other] = list(onward[other])
