"""Stories on a simulated station: every sort of healthy move, and every fault. A seed gives one."""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from monitor.kinds.track_circuit.simulation.faults import Fault
from monitor.kinds.track_circuit.simulation.layout import Layout
from monitor.simulation.trains import Train
from tests.support.track_layouts import LAYOUTS, some_layout

_OFTEN = (
    *("through", "stop", "following", "reversing", "dividing", "shunting"),
    *("at_start", "rusty_rail", "changeover", "dip"),
)
MOVES = (*_OFTEN, "stabled", "rain", *_OFTEN, "hour_stand", *_OFTEN, "stabled", "rain", "creep")
"""Seeds take these in turn. The long ones come less often."""


class Trouble(NamedTuple):
    kind: str
    cause: str
    """Or the codes that name it, where no cause is needed."""
    types: tuple[str, ...] = ("tonal", "phase", "coded")
    needs_train: bool = False


TROUBLES = {
    "broken_rail": Trouble("broken_rail", "broken_rail"),
    "short_circuit": Trouble("short_circuit", "short_circuit"),
    "failed_joint": Trouble("failed_joint", "failed_joint", ("phase",)),
    "burnt_jumper": Trouble("burnt_jumper", "burnt_jumper"),
    "wet_ballast": Trouble("wet_ballast", "wet_ballast"),
    "interference": Trouble("interference", "interference", ("tonal",)),
    "generator_dead": Trouble("generator_dead", "equipment", ("tonal",)),
    "filter": Trouble("FR3", "equipment", ("tonal",)),
    "receiver_dead": Trouble("TC_FALSE_OCCUPIED", "equipment", ("tonal",)),
    "receiver_cable": Trouble("receiver_cable", "equipment", ("tonal",)),
    "phase_shift": Trouble("phase_shift", "equipment", ("phase",)),
    "supply_loss": Trouble("supply_loss", "power_supply"),
    "false_clear": Trouble("TC_FALSE_CLEAR", "equipment", ("tonal",), needs_train=True),
    "shunt_loss": Trouble("shunt_loss", "TC_SHUNT_LOSS TC_TRAIN_MISSED", needs_train=True),
    "code_low": Trouble("FR14", "equipment", needs_train=True),
    "input_zero": Trouble("input_zero", "input_fault"),
    "input_frozen": Trouble("input_frozen", "input_fault", needs_train=True),
    "input_swapped": Trouble("input_swapped", "input_fault", needs_train=True),
}
ONSETS = ("clear", "beside", "under", "after", "start")
"""On a clear track, beside a standing train, under a train, just after one, or before the data."""
CASES = [
    (name, manner, onset)
    for onset, manner, name in product(ONSETS, ("lasting", "intermittent"), TROUBLES)
    if manner == "lasting" or not (name in ("wet_ballast", "input_swapped") or onset == "start")
]
"""Seeds take these in turn."""


@dataclass
class Story:
    name: str
    sort: tuple[str, ...]
    plan: str
    layout: Layout
    random: np.random.Generator
    trains: list[Train] = field(default_factory=list)
    weather: list[Fault] = field(default_factory=list)
    """What acts like a fault, and is healthy."""
    fault: Fault | None = None
    circuit: str = ""
    """Where the fault is, and whose return current is measured."""
    routes: list[tuple[float, tuple[str, ...]]] = field(default_factory=list)
    """When the points are set for each route."""
    length_s: float = 0.0

    def __str__(self):
        return f"{self.name}: {' '.join(self.sort)}, {self.plan} layout" + (
            f", on {self.circuit} from {self.fault.start_s:.0f} s" if self.fault else ""
        )

    def span_km(self, name):
        tracks = self.layout.own_tracks(name)
        places_km = [self.layout.nodes_km[node] for track in tracks for node in track[:2]]
        return min(places_km), max(places_km)

    def circuits_on(self, route):
        passed = (t.circuit for t in self.layout.tracks if {t.left, t.right} <= set(route))
        return list(dict.fromkeys(filter(None, passed)))

    def ways(self):
        """Every route from the western open end."""
        ends = [node for node, tracks in self.layout.tracks_at.items() if len(tracks) == 1]
        return [self.layout.route("out-w", end) for end in ends if end != "out-w"]

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def edge_km(self, route, way):
        """Where the monitored track ends, going this way."""
        inner = [self.layout.nodes_km[node] for node in route if not node.startswith("out")]
        return max(inner) if way > 0 else min(inner)

    def arrive(self, route, way, speed_kmh, length_km, at_km, stands_s=0.0, after_s=20.0):
        """A train from outside, whose head reaches `at_km`."""
        far_km = abs(at_km - self.edge_km(route, -way)) + min(speed_kmh / 40, 1.0)
        at_s = after_s + far_km / speed_kmh * 3600 + speed_kmh / 4 * bool(stands_s)
        shunt_ohm = self.random.uniform(0.01, 0.06)
        self.routes.append((0.0, route))
        return Train(at_s, at_km, way * speed_kmh, length_km, stands_s, shunt_ohm, route=route)

    def gone_s(self, train):
        """When it has left the station well behind."""
        speed_kmh, way = abs(train.speed_kmh), np.sign(train.speed_kmh)
        far_km = abs(self.edge_km(train.route, way) - train.at_km) + train.length_km
        running_s = (far_km + min(speed_kmh / 40, 0.5)) / speed_kmh * 3600
        return train.at_s + train.stands_s + running_s + speed_kmh / 4 * bool(train.stands_s)


def healthy_story(seed):
    random = np.random.default_rng((1, seed))
    sort, plan = MOVES[seed % len(MOVES)], list(LAYOUTS)[random.integers(len(LAYOUTS))]
    story = Story(f"healthy {seed}", (sort,), plan, some_layout(plan, random), random)
    story.circuit = story.pick(story.layout.circuits).id
    if sort == "stabled":
        _stable(story)
    elif sort in ("reversing", "dividing", "shunting"):
        _shunt(story, sort)
    else:
        _run_through(story, sort)
    leaving = [t for t in story.trains if t.until_s == math.inf and t.stands_s < math.inf]
    story.length_s = max([story.length_s, *(story.gone_s(train) + 60 for train in leaving)])
    moment_s, severity = random.uniform(10, story.length_s - 60), random.random()
    story.weather = {
        "rain": [Fault("rain", 10, severity=severity, onset_s=random.uniform(200, 600))],
        "rusty_rail": [Fault("rusty_rail", severity=severity)],
        "changeover": [Fault("supply_loss", moment_s, moment_s + random.uniform(0.15, 1.3))],
        "dip": [Fault("supply_dip", moment_s, moment_s + random.uniform(0.5, 3), severity)],
    }.get(sort, [])
    return story


def _run_through(story, sort):
    random, way = story.random, story.pick([-1, 1])
    route = story.pick([route for route in story.ways() if route[-1].startswith("out")])
    speed_kmh = 2.0 if sort == "creep" else 20 * 7 ** random.random()
    length_km = random.uniform(0.015, 0.1 if sort == "creep" else 0.8)
    at_km = random.uniform(story.edge_km(route, -1), story.edge_km(route, 1))
    stands_s = {
        "stop": random.uniform(10, 200),
        "hour_stand": 3600.0,
        "at_start": story.pick([0.0, random.uniform(30, 300)]),
        "rusty_rail": story.pick([0.0, 40.0]),
    }.get(sort, 0.0)
    after_s = random.uniform(100, 600) if sort == "rain" else 20.0
    train = story.arrive(route, way, speed_kmh, length_km, at_km, stands_s, after_s)
    story.trains = [replace(train, at_s=-1.0) if sort == "at_start" else train]
    if sort == "following":
        headway_s = (length_km + random.uniform(0.1, 1.0)) / speed_kmh * 3600
        story.trains += [
            replace(train, at_s=train.at_s + headway_s, length_km=random.uniform(0.015, 0.4))
        ]


def _stable(story):
    """It is left for twenty minutes, and then may go back the way it came."""
    name = next(circuit.id for circuit in story.layout.circuits if circuit.stabling)
    route = next(route for route in story.ways() if name in story.circuits_on(route))
    low_km, high_km = story.span_km(name)
    length_km = story.random.uniform(0.015, high_km - low_km - 0.06)
    train = story.arrive(
        route, 1, story.random.uniform(15, 40), length_km, high_km - 0.03, math.inf
    )
    story.length_s = train.at_s + 1200
    if story.random.random() < 0.3:
        train, story.length_s = replace(train, at_s=-100.0), 1200
    story.trains = [train]
    if story.random.random() < 0.5:
        story.trains = [replace(train, until_s=story.length_s), _back(train, story.length_s)]


def _back(train, from_s):
    """The standing train sets off the other way."""
    tail_km = train.at_km - math.copysign(train.length_km, train.speed_kmh)
    turned = replace(train, at_km=tail_km, speed_kmh=-train.speed_kmh)
    return replace(turned, at_s=from_s, since_s=from_s, stands_s=10.0)


def _shunt(story, sort):
    random, way = story.random, story.pick([-1, 1])
    open_ways = [route for route in story.ways() if route[-1].startswith("out")]
    route = story.pick(story.ways() if way > 0 and sort != "dividing" else open_ways)
    at_km = random.uniform(story.edge_km(route, -1) + 0.02, story.edge_km(route, 1) - 0.02)
    length_km = random.uniform(0.1, 0.6) if sort == "dividing" else random.uniform(0.015, 0.3)
    train = story.arrive(route, way, random.uniform(10, 40), length_km, at_km, math.inf)
    train = replace(train, shunting=sort == "shunting")
    from_s = train.at_s + random.uniform(10, 90)
    story.trains = [replace(train, until_s=from_s)]
    if sort == "dividing":
        front_km = random.uniform(0.015, length_km - 0.03)
        front = replace(train, at_s=from_s, since_s=from_s, stands_s=5.0, length_km=front_km)
        rear = replace(front, at_km=at_km - way * front_km, length_km=length_km - front_km)
        rear = story.pick([rear, _back(rear, from_s)])
        story.trains += [front, replace(rear, stands_s=random.uniform(60, 300))]
        return
    back = _back(train, from_s)
    if way < 0 and story.layout.turnouts and back.at_km < story.span_km("1СП")[0]:
        # It stands clear of the points, so it can go back by any leg.
        back = replace(back, route=story.pick(open_ways))
        story.routes.append((from_s, back.route))
    story.trains.append(back)


def fault_story(seed):
    random = np.random.default_rng((2, seed))
    name, manner, onset = sort = CASES[seed % len(CASES)]
    trouble = TROUBLES[name]
    while True:
        plan = list(LAYOUTS)[random.integers(len(LAYOUTS))]
        story = Story(f"fault {seed}", sort, plan, some_layout(plan, random), random)
        circuit = story.pick(story.layout.circuits)
        route = story.pick([route for route in story.ways() if route[-1].startswith("out")])
        if circuit.type in trouble.types and circuit.id in story.circuits_on(route):
            break
    story.circuit = circuit.id
    start_s = _set_the_scene(story, route, onset, trouble.needs_train)
    fault = Fault(trouble.kind, start_s, severity=random.random(), place=random.uniform(0.05, 0.95))
    story.fault = replace(fault, **_target(story, name, circuit))
    if manner == "intermittent":
        spell_s = random.uniform(1.6 if name == "supply_loss" else 0.7, 4)
        story.fault = replace(story.fault, end_s=start_s + spell_s, every_s=random.uniform(15, 45))
    if name == "wet_ballast":
        story.fault = replace(story.fault, onset_s=0 if onset == "start" else 600)
    settled_s = max([start_s + story.fault.onset_s, *map(story.gone_s, story.trains)])
    story.length_s = settled_s + 360
    return story


def _set_the_scene(story, route, onset, needs_train):
    """Adds the train, and returns when the fault begins."""
    random, way = story.random, story.pick([-1, 1])
    own = [t for t in story.layout.own_tracks(story.circuit) if {t.left, t.right} <= set(route)]
    low_km, high_km = (story.layout.nodes_km[node] for node in (own[0].left, own[-1].right))
    entry_km, exit_km = (low_km, high_km)[::way]
    speed_kmh = random.uniform(20, 80)
    length_km = random.uniform(0.015, 0.08 if needs_train else 0.5)
    if onset == "beside":
        at_km = entry_km - way * random.uniform(0.02, 0.12)
        train = story.arrive(route, way, speed_kmh, length_km, at_km, 180.0)
        start_s = train.at_s + 30
    elif onset == "after":
        train = story.arrive(route, way, speed_kmh, length_km, exit_km + way * length_km)
        start_s = train.at_s + random.uniform(0.5, 5)
    else:
        at_km = (entry_km + exit_km + way * min(length_km, high_km - low_km - 0.02)) / 2
        stands_s, after_s = 100.0 * needs_train, 20.0 if onset == "under" else 100.0
        train = story.arrive(route, way, speed_kmh, length_km, at_km, stands_s, after_s)
        start_s = {"under": train.at_s, "clear": 40.0, "start": -100.0}[onset]
    if needs_train or onset not in ("clear", "start"):
        story.trains = [train]
    if needs_train and onset == "after":
        story.trains.append(replace(train, at_s=story.gone_s(train) + train.at_s))
    return start_s


def _target(story, name, circuit):
    branch = story.pick(list(circuit.receivers))

    def channel(own, branch):
        level = "receiver" if own.type == "tonal" else "relay"
        return ".".join(filter(None, (own.id, branch, level)))

    if name.startswith("input_"):
        other = story.pick([own for own in story.layout.circuits if own is not circuit])
        swapped = channel(other, next(iter(other.receivers))) if name == "input_swapped" else ""
        return {"on": channel(circuit, branch), "swapped_with": swapped}
    if name in ("wet_ballast", "supply_loss"):
        return {"on": None}
    if name in ("generator_dead", "filter"):
        return {"on": circuit.generator or circuit.id}
    if name in ("shunt_loss", "code_low", "interference"):
        return {"on": circuit.id}
    shared = circuit.cable if name == "receiver_cable" else None
    return {"on": shared or circuit.id, "branch": branch or None}
