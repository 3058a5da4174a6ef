"""Proposes which track circuits adjoin, from the order in which trains occupy them.

A train hands over from A to B when B is occupied after A, and clears after A, with no time
between in which both are clear. A long train also does so between circuits that lie apart, and
two trains do so by chance. But each entry has one true origin, and each exit one destination.
So pairs are taken in turn, the best supported first, and each uses up the entries and exits
that it explains. A pair stands if it explains much of what was left, and more than chance would.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from scipy.special import bdtrc

Spell = tuple[float, float]
"""When an occupancy began and ended, in seconds."""
Pair = tuple[str, str]

FEWEST_TRAINS = 3
# A relay may pick up before the next one drops, and a poor shunt may lift it for as long.
_SLACK_S = 2.0
_LEAST_SHARE = 0.3
"""Of the unexplained entries and exits of one of the two. A plain circuit gives each end half."""
_LEAST_FINAL_SHARE = 0.7
"""Of the occupancies of one of the two that no other pair explains. In dense traffic a train
often enters at one open end as another leaves by a second, but not nearly every train does."""
_MOST_CHANCE = 0.02
_INDIRECT = 0.5
"""The weight of a handover that a third circuit may have passed on."""


@dataclass(frozen=True, slots=True)
class Proposal:
    ends: dict[str, tuple[list[str], list[str]]]
    """Each placed circuit's neighbours to its left and right, in the order of travel."""
    trains: dict[Pair, int]
    """How many crossed each border. The circuit on the left is first."""
    doubtful: dict[Pair, int]
    """Pairs that may adjoin, but with too little evidence."""
    unplaced: list[str]


@dataclass(frozen=True, slots=True, order=True)
class _Stay:
    start_s: float
    end_s: float
    circuit: str


_Handover = tuple[_Stay, _Stay]


def propose(spells: Mapping[str, Sequence[Spell]]) -> Proposal:
    stays = sorted(stay for name, own in spells.items() for stay in _stays(name, own))
    borders, doubtful = _borders(stays)
    trains = _turned(borders)
    ends: dict[str, tuple[list[str], list[str]]] = {n: ([], []) for n in _in_order(list(trains))}
    for left, right in sorted(trains, key=lambda pair: -trains[pair]):
        ends[left][1].append(right)
        ends[right][0].append(left)
    return Proposal(ends, trains, doubtful, [name for name in spells if name not in ends])


def _stays(circuit: str, spells: Sequence[Spell]) -> Iterator[_Stay]:
    joined: list[list[float]] = []
    for start_s, end_s in spells:
        if joined and start_s - joined[-1][1] <= _SLACK_S:
            joined[-1][1] = end_s
        else:
            joined.append([start_s, end_s])
    return (_Stay(start_s, end_s, circuit) for start_s, end_s in joined)


def _hands_over(a: _Stay, b: _Stay) -> bool:
    return a.start_s < b.start_s <= a.end_s + _SLACK_S and a.end_s < b.end_s


def _handovers(stays: list[_Stay]) -> dict[Pair, dict[_Handover, float]]:
    """With their weights, by the pair of circuits in alphabetical order."""
    found: dict[Pair, dict[_Handover, float]] = defaultdict(dict)
    present: list[_Stay] = []
    for b in stays:
        present = [a for a in present if a.end_s + _SLACK_S >= b.start_s]
        origins = [a for a in present if _hands_over(a, b)]
        for a in origins:
            indirect = any(_hands_over(a, between) for between in origins)
            found[_pair(a.circuit, b.circuit)][a, b] = _INDIRECT if indirect else 1.0
        present.append(b)
    return found


def _pair(one: str, other: str) -> Pair:
    return min(one, other), max(one, other)


def _borders(stays: list[_Stay]) -> tuple[dict[Pair, list[_Handover]], dict[Pair, int]]:
    """The pairs that stand, with their handovers, and the doubtful ones, with their counts."""
    exits: dict[str, set[_Stay]] = defaultdict(set)
    for stay in stays:
        exits[stay.circuit].add(stay)
    entries = {name: own.copy() for name, own in exits.items()}
    span_s = max((s.end_s for s in stays), default=0) - min((s.start_s for s in stays), default=0)
    candidates = _handovers(stays)
    weights = {pair: sum(own.values()) for pair, own in candidates.items()}
    borders: dict[Pair, list[_Handover]] = {}
    doubtful = {}
    while weights:
        pair = max(weights, key=weights.__getitem__)
        left = {
            (a, b): weight
            for (a, b), weight in candidates[pair].items()
            if a in exits[a.circuit] and b in entries[b.circuit]
        }
        if (weight := sum(left.values())) < weights[pair]:
            weights[pair] = weight
            continue
        del weights[pair]
        chances = min(len(exits[name]) + len(entries[name]) for name in pair)
        if not left or len(left) < _LEAST_SHARE * chances:
            continue
        expected = sum(_by_chance(exits[a], entries[b], span_s) for a, b in (pair, pair[::-1]))
        chance = bdtrc(len(left) - 1, chances, min(expected / chances, 1.0))
        if len(left) >= FEWEST_TRAINS and chance <= _MOST_CHANCE:
            borders[pair] = list(left)
        else:
            doubtful[pair] = len(left)
        for a, b in left:
            exits[a.circuit].discard(a)
            entries[b.circuit].discard(b)
    for pair, own in list(borders.items()):
        crossed = {stay for handover in own for stay in handover}
        open_stays = (
            {stay for stay in crossed if stay.circuit == name} | exits[name] | entries[name]
            for name in pair
        )
        if len(own) < _LEAST_FINAL_SHARE * min(map(len, open_stays)):
            doubtful[pair] = len(borders.pop(pair))
    return borders, doubtful


def _by_chance(leaving: set[_Stay], entering: set[_Stay], span_s: float) -> float:
    """How many handovers these would give at random times. Each pair has the shorter's length."""
    lengths = sorted(
        (stay.end_s - stay.start_s, side)
        for side, own in enumerate((leaving, entering))
        for stay in own
    )
    longer, total_s = [len(leaving), len(entering)], 0.0
    for length_s, side in lengths:
        longer[side] -= 1
        total_s += (length_s + _SLACK_S) * longer[1 - side]
    return total_s / span_s


def _turned(borders: dict[Pair, list[_Handover]]) -> dict[Pair, int]:
    """Each border with its left circuit first. Most trains run from left to right."""
    origin = {b: a.circuit for own in borders.values() for a, b in own}
    through = Counter(
        (a.circuit, *_pair(origin[a], b.circuit))
        for own in borders.values()
        for a, b in own
        if a in origin
    )
    beside: dict[str, list[str]] = defaultdict(list)
    for one, other in borders:
        beside[one].append(other)
        beside[other].append(one)
    corners = [(name, *two) for name, own in beside.items() for two in combinations(sorted(own), 2)]
    group = {pair: {pair: pair} for pair in borders}
    # Neighbours between which trains run lie at opposite ends, and the others at the same end.
    # A shunting move turns back within a circuit, so the most used ways are settled first.
    for name, one, other in sorted(corners, key=lambda corner: -through[corner]):
        first, second = _pair(name, one), _pair(name, other)
        kept, joined = group[first], group[second]
        if kept is not joined:
            opposite = (kept[first][0] == name) != (joined[second][0] == name)
            flip = opposite != bool(through[name, one, other])
            for pair, turned in joined.items():
                kept[pair], group[pair] = (turned[::-1] if flip else turned), kept
    trains: dict[Pair, int] = {}
    for own in {id(own): own for own in group.values()}.values():
        votes = (1 if a.circuit == own[pair][0] else -1 for pair in own for a, _ in borders[pair])
        flip = sum(votes) < 0
        trains |= {(turned[::-1] if flip else turned): len(borders[p]) for p, turned in own.items()}
    return trains


def _in_order(borders: list[Pair]) -> list[str]:
    """From left to right, one track at a time. A ring begins anywhere."""
    waiting = Counter(right for _, right in borders)
    names = sorted({name for pair in borders for name in pair}, key=lambda n: (waiting[n], n))
    order: dict[str, None] = {}
    for first in names:
        ready = [first]
        while ready:
            if (name := ready.pop()) not in order:
                order[name] = None
                onward = [right for left, right in borders if left == name]
                waiting.subtract(onward)
                ready += [right for right in onward if not waiting[right]]
    return list(order)
