"""What happens at the station, and the right result, which was set before the first run."""

from dataclasses import dataclass, replace

from .model import FOREVER, Fault, Train

CONTACT, LEVELS, FULL = "contact", "levels", "full"
ALL = (CONTACT, LEVELS, FULL)
LONG_S = 480  # Leaves six minutes for a circuit that stays occupied.


@dataclass(frozen=True)
class Scenario:
    name: str
    wiring: str
    trains: tuple = ()
    faults: tuple = ()
    duration_s: int = 160
    kind: str = "tonal"
    throat: bool = False
    jointless: bool = False
    stabling: str = ""
    shared_generator: str = ""
    coding: str = "on"
    ends_known: bool = True
    blamed: str = ""  # Empty for a healthy scenario.
    causes: tuple = ()  # Any other cause is wrong. The first is the true one.
    named: bool = False  # The wiring can tell the cause.
    critical: bool = False
    hidden: bool = False  # The wiring cannot tell it from a train.


def run(start_s=20, speed=15, length_m=150, leftwards=False, **more):
    places = (-150, 950 + length_m)[:: -1 if leftwards else 1]
    times = (start_s, start_s + (1100 + length_m) / speed)
    return Train(tuple(zip(times, places, strict=True)), length_m, **more)


def move(*stops, **more):
    return Train(stops, **more)


def since(start_s):
    return ((start_s, FOREVER),)


def bursts(length_s, starts=(30, 65, 100, 125)):
    return tuple((start, start + length_s) for start in starts)


def healthy(name, wirings, *trains, **more):
    wirings = (wirings,) if isinstance(wirings, str) else wirings
    return [Scenario(f"{name}/{wiring}", wiring, trains, **more) for wiring in wirings]


def faulty(name, wirings, fault, causes, *trains, tells=(FULL,), hidden=(), **more):
    more = {"blamed": fault.circuits, "faults": (fault,), "causes": tuple(causes.split())} | more
    return [
        replace(each, named=each.wiring in tells, hidden=each.wiring in hidden)
        for each in healthy(name, wirings, *trains, **more)
    ]


def station(kind, spans, value):
    return {"faults": (Fault(kind, "ABCD", spans, value),)}


# This train's head enters A at 30 s, B at 43, C at 57 and D at 70; its tail leaves C at 80.
THROUGH = run()
STANDS_ON_B = move((10, -150), (45, 375))
LONG = {"duration_s": LONG_S}

HEALTHY = [
    *healthy("through", ALL, THROUGH),
    *healthy("leftwards-neighbours-only", LEVELS, run(leftwards=True), ends_known=False),
    *healthy("fast-engine", (CONTACT, FULL), run(speed=39, length_m=14)),
    *healthy("long-freight", FULL, run(length_m=850)),
    *healthy("following", (CONTACT, FULL), THROUGH, run(50)),
    *healthy(
        "stands-then-leaves",
        (CONTACT, FULL),
        move((5, -150), (40, 575), (435, 575), (470, 1100)),
        **LONG,
    ),
    *healthy("reverses", (CONTACT, FULL), move((10, -150), (60, 500), (80, 500), (140, -150))),
    *healthy("noses-in-and-backs-out", LEVELS, move((10, -150), (50, 205), (53, 205), (100, -150))),
    *healthy(
        "divides",
        (LEVELS, FULL),
        move((5, -150), (45, 380), (70, 380), (120, 1100), length_m=30),
        move((5, -180), (45, 350), length_m=100),
        stabling="B",
        **LONG,
    ),
    *healthy(
        "couples",
        FULL,
        move((90, 520), (150, -30), length_m=80),
        move((5, -150), (70, 440), (90, 440), (150, -110), length_m=20),
    ),
    *healthy(
        "creeps-jointless",
        (LEVELS, FULL),
        move((5, -130), (25, 120), (385, 320), (440, 1100), length_m=30),
        jointless=True,
        **LONG,
    ),
    *healthy("through-jointless", FULL, THROUGH, jointless=True),
    *healthy(
        "stands-near-jointless-end",
        FULL,
        move((5, -150), (45, 365), (110, 365), (155, 1100), length_m=100),
        jointless=True,
    ),
    *healthy("there-at-start", (CONTACT, FULL), move((60, 560), (110, 1100))),
    *healthy("stabled-from-start", LEVELS, move((0, 560), length_m=60), stabling="C", **LONG),
    *healthy(
        "both-ends-at-once",
        LEVELS,
        move((10, -150), (50, 350), (80, 350), (130, -150), length_m=60),
        move((10, 1000), (50, 520), (90, 520), (140, 1000), length_m=60),
    ),
    *healthy("throat-straight", FULL, THROUGH, throat=True),
    *healthy("throat-diverging", ALL, run(diverges=True), throat=True),
    *healthy(
        "throat-shunts-across",
        (CONTACT, FULL),
        move((5, 560), (55, 150), (56, 150), (56.1, -500), length_m=30),
        move((56, -500), (56.1, 150), (70, 150), (130, 560), length_m=30, diverges=True),
        throat=True,
        stabling="CD",
    ),
    *healthy("phase-25", (LEVELS, FULL), THROUGH, kind="phase"),
    *healthy("phase-50", FULL, run(leftwards=True), kind="phase50"),
    *healthy("coded", (LEVELS, FULL), THROUGH, kind="coded"),
    *healthy("shared-generator", FULL, THROUGH, shared_generator="BC"),
    *healthy("code-off-behind-head", FULL, run(speed=12, length_m=500), coding="head"),
    *healthy("shunting-uncoded", FULL, run(5, speed=8, length_m=40), coding="off"),
    *healthy("rusty-rail", (LEVELS, FULL), run(length_m=14, axle_ohm=0.4)),
    *healthy("rain", FULL, run(250), **station("rain", since(20), 1.2), **LONG),
    *healthy("changeover", FULL, **station("supply", ((60, 61.25),), 0)),
    *healthy("one-dip", FULL, THROUGH, **station("supply", ((50, 52),), 0.85)),
]

BREAK_OHM = 60  # The path round a break, through the ballast and the earth.
FAULTY = [
    *faulty("broken-rail", ALL, Fault("break", "B", since(40), BREAK_OHM), "break"),
    *faulty("short", ALL, Fault("short", "C", since(40), 0.05), "short"),
    *faulty(
        "broken-from-start",
        (LEVELS, FULL),
        Fault("break", "C", since(0), BREAK_OHM),
        "break",
        hidden=(LEVELS,),
        **LONG,
    ),
    *faulty(
        "broken-under-train",
        ALL,
        Fault("break", "B", since(55), BREAK_OHM),
        "break",
        THROUGH,
        **LONG,
    ),
    *faulty(
        "short-left-by-train",
        (LEVELS, FULL),
        Fault("short", "C", since(70), 0.05),
        "short",
        THROUGH,
        tells=(),
        **LONG,
    ),
    *faulty(
        "broken-just-after-train",
        (CONTACT, FULL),
        Fault("break", "B", since(71), BREAK_OHM),
        "break",
        THROUGH,
        **LONG,
    ),
    *faulty(
        "broken-beside-train",
        (CONTACT, FULL),
        Fault("break", "C", since(80), BREAK_OHM),
        "break",
        STANDS_ON_B,
        hidden=(CONTACT,),
    ),
    *faulty(
        "broken-at-open-end",
        (CONTACT, FULL),
        Fault("break", "A", since(40), BREAK_OHM),
        "break",
        hidden=(CONTACT,),
    ),
    *faulty(
        "short-at-open-end", LEVELS, Fault("short", "D", since(40), 0.05), "short", hidden=(LEVELS,)
    ),
    *faulty("poor-bond", (LEVELS, FULL), Fault("break", "B", since(40), 3.2), "break"),
    *faulty("partial-short", FULL, Fault("short", "B", since(40), 0.6), "short"),
    *faulty("brief-breaks", ALL, Fault("break", "B", bursts(1), BREAK_OHM), "break"),
    *faulty("half-second-shorts", (CONTACT, FULL), Fault("short", "C", bursts(0.5), 0.05), "short"),
    *faulty("brief-partial-falls", (LEVELS, FULL), Fault("break", "C", bursts(2), 6), "break"),
    *faulty(
        "brief-breaks-beside-train",
        (LEVELS, FULL),
        Fault("break", "C", bursts(1, (60, 85, 110, 135)), BREAK_OHM),
        "break",
        STANDS_ON_B,
    ),
    *faulty(
        "brief-relay-drops",
        (LEVELS, FULL),
        Fault("coil", "B", bursts(1), 0.08),
        "receiver",
        tells=ALL,
    ),
    *faulty(
        "dead-receiver", (LEVELS, FULL), Fault("coil", "B", since(40), 0.08), "receiver", tells=ALL
    ),
    *faulty(
        "relay-held-up",
        (LEVELS, FULL),
        Fault("coil", "B", since(35), 5.8),
        "receiver foreign",
        THROUGH,
        tells=(),
        critical=True,
    ),
    *faulty(
        "relay-picks-under-train",
        LEVELS,
        Fault("coil", "B", ((80, 81),), 5.8),
        "receiver foreign",
        STANDS_ON_B,
        critical=True,
    ),
    *faulty(
        "train-not-shown",
        ALL,
        Fault("film", "B", since(0), 200),
        "shunt",
        THROUGH,
        tells=(),
        critical=True,
    ),
    *faulty(
        "vanishes-1s",
        (CONTACT, FULL),
        Fault("film", "B", ((80, 81),), 200),
        "shunt",
        STANDS_ON_B,
        tells=(),
        critical=True,
    ),
    *faulty(
        "vanishes-10s",
        LEVELS,
        Fault("film", "B", ((80, 90),), 200),
        "shunt",
        STANDS_ON_B,
        critical=True,
    ),
    *faulty("generator-dead", FULL, Fault("generator", "B", since(40), 0), "generator"),
    *faulty(
        "shared-generator-dead",
        FULL,
        Fault("generator", "BC", since(40), 0),
        "generator",
        shared_generator="BC",
    ),
    *faulty("generator-cuts-out", FULL, Fault("generator", "C", bursts(1.5), 0), "generator"),
    *faulty("generator-high", FULL, Fault("generator", "B", since(40), 1.65), "generator"),
    *faulty("filter-detuned", FULL, Fault("filter", "C", since(40), 0.5), "filter"),
    *faulty("ripple", FULL, Fault("ripple", "B", since(40), 1.5), "generator supply", tells=()),
    *faulty(
        "receiver-cable-open",
        FULL,
        Fault("cable", "B", since(40), 0),
        "cable receiver break",
        tells=(),
    ),
    *faulty("weak-code", FULL, Fault("code", "B", since(0), 1.0), "code", STANDS_ON_B, tells=()),
    *faulty(
        "code-comes-and-goes",
        FULL,
        Fault("code", "B", bursts(4, (55, 80, 105, 130)), 0.1),
        "code",
        STANDS_ON_B,
        tells=(),
    ),
    *faulty("supply-lost", FULL, Fault("supply", "ABCD", since(40), 0), "supply"),
    *faulty("supply-cuts", FULL, Fault("supply", "ABCD", bursts(2.5), 0), "supply"),
    *faulty(
        "flooded-ballast",
        FULL,
        Fault("rain", "ABCD", since(20), 0.13),
        "ballast",
        **LONG,
    ),
    *faulty("receiver-reads-zero", FULL, Fault("zero receiver", "B", since(40)), "input"),
    *faulty(
        "relay-reads-zero", FULL, Fault("zero relay", "B", since(40)), "input receiver", tells=()
    ),
    *faulty("generator-reads-zero", FULL, Fault("zero generator", "C", since(40)), "input"),
    *faulty(
        "receiver-frozen", FULL, Fault("frozen receiver", "B", since(10)), "input", run(speed=10)
    ),
    *faulty(
        "receivers-swapped", FULL, Fault("swapped receiver", "BD", since(0)), "input", run(speed=10)
    ),
    *faulty(
        "branch-jumper",
        (LEVELS, FULL),
        Fault("break", "B", since(40), BREAK_OHM, 12),
        "break",
        throat=True,
        tells=ALL,
    ),
    *faulty(
        "branch-jumper-brief",
        FULL,
        Fault("break", "B", bursts(1), BREAK_OHM, 12),
        "break",
        throat=True,
    ),
    *faulty("throat-short", FULL, Fault("short", "B", since(40), 0.05, 13), "short", throat=True),
    *faulty(
        "throat-misses-train",
        CONTACT,
        Fault("film", "B", since(0), 200),
        "shunt",
        run(diverges=True),
        throat=True,
        critical=True,
    ),
    *faulty(
        "phase-turned",
        FULL,
        Fault("turn", "B", since(40), 35),
        "phase joint",
        kind="phase",
        tells=(),
    ),
    *faulty(
        "phase-joint",
        FULL,
        Fault("joint", "B", since(40), 0.01),
        "joint short",
        kind="phase",
        tells=(),
    ),
    *faulty(
        "phase-joint-brief",
        FULL,
        Fault("joint", "B", bursts(1.5), 0.01),
        "joint short",
        kind="phase50",
        tells=(),
    ),
    *faulty(
        "phase-broken",
        (LEVELS, FULL),
        Fault("break", "C", since(40), BREAK_OHM),
        "break",
        kind="phase",
    ),
    *faulty("coded-broken", FULL, Fault("break", "B", since(40), BREAK_OHM), "break", kind="coded"),
    *faulty(
        "coded-brief-shorts", LEVELS, Fault("short", "B", bursts(3), 0.05), "short", kind="coded"
    ),
]

SCENARIOS = HEALTHY + FAULTY
