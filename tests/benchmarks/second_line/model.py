"""Four track circuits as ladder networks, with trains, faults, relays and transducers.

Each circuit is solved by nodal analysis at its own frequency. Its feed is at the left end. In a
throat, B has a branch from its middle to D, and its straight leg leads to C. End impedances, relay
levels and lags are assumed. A coded circuit's level is the one within its pulses.
"""

import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np

RATE_HZ = 4
LENGTH_M = 200
CELLS = 10
CIRCUITS = "ABCD"
FOREVER = 1e9
DRY_OHM_KM = 10.0
BRANCH_END = CELLS + CELLS // 2


def polar(size, degrees):
    return size * np.exp(1j * np.radians(degrees))


@dataclass(frozen=True)
class Equipment:
    carrier_hz: int
    rail_ohm_km: complex
    feed_ohm: complex
    load_ohm: complex
    clear_v: float
    pick_v: float
    release_v: float


EQUIPMENT = {
    "tonal": Equipment(480, polar(5.4, 80), 1.0, 1.5, 0.75, 0.38, 0.30),
    "phase": Equipment(25, polar(0.5, 52), 0.5, polar(0.7, 25), 18.5, 13.0, 9.0),
    "phase50": Equipment(50, polar(0.8, 65), 0.6, polar(0.8, 30), 18.5, 13.0, 9.0),
    "coded": Equipment(50, polar(0.8, 65), 0.6, polar(0.8, 30), 6.0, 3.6, 2.7),
}


@dataclass(frozen=True)
class Train:
    """`stops` are (seconds, metres of the right-hand end from the left end of A)."""

    stops: tuple
    length_m: float = 150
    diverges: bool = False
    axle_ohm: float = 0.06


@dataclass(frozen=True)
class Fault:
    kind: str
    circuits: str
    spans: tuple
    value: float = 0.0
    node: int = 4


@cache
def solve(kind, branched, ballast_ohm_km, shunts, series, joint_ohm):
    """The volts at each receiver and the feed current, for one volt of feed."""
    parts = EQUIPMENT[kind]
    cell_km = LENGTH_M / CELLS / 1000
    size = (BRANCH_END if branched else CELLS) + 1
    matrix = np.eye(size, dtype=complex) * cell_km / ballast_ohm_km
    for node in range(1, size):
        before = CELLS // 2 if node == CELLS + 1 else node - 1
        siemens = 1 / (parts.rail_ohm_km * cell_km + dict(series).get(node, 0))
        matrix[[node, before], [node, before]] += siemens
        matrix[[node, before], [before, node]] -= siemens
    ends = [CELLS, BRANCH_END] if branched else [CELLS]
    matrix[ends, ends] += 1 / parts.load_ohm
    for node, ohm in shunts:
        matrix[node, node] += 1 / ohm
    sources = np.zeros(size, complex)
    matrix[0, 0] += 1 / parts.feed_ohm
    sources[0] = 1 / parts.feed_ohm
    if joint_ohm:  # The next circuit's feed, of the opposite polarity, lies behind the joints.
        matrix[CELLS, CELLS] += 1 / (joint_ohm + parts.feed_ohm)
        sources[CELLS] = -1 / (joint_ohm + parts.feed_ohm)
    volts = np.linalg.solve(matrix, sources)
    return [complex(v) for v in volts[ends]], float(abs((1 - volts[0]) / parts.feed_ohm))


def layout(scenario):
    """Each circuit's neighbours at its left end and at its right."""
    if scenario.throat:
        return {"A": ("", "B"), "B": ("A", "CD"), "C": ("B", ""), "D": ("B", "")}
    return {"A": ("", "B"), "B": ("A", "C"), "C": ("B", "D"), "D": ("C", "")}


def axle_shunts(scenario, time_s):
    """For each circuit, (node, ohms) of the axles on it, and of those near a jointless end."""
    on = {name: [] for name in CIRCUITS}
    near = {name: [] for name in CIRCUITS}
    for train in scenario.trains:
        head_m = float(np.interp(time_s, *zip(*train.stops, strict=True)))
        route = ("ABD" if train.diverges else "ABC") if scenario.throat else CIRCUITS
        gaps = max(1, round(train.length_m / 12))
        for index, name in enumerate(route):
            right_m = head_m - index * LENGTH_M
            outside_m = max(-right_m, right_m - train.length_m - LENGTH_M)
            if outside_m > 0:
                if scenario.jointless and outside_m < 120:
                    rail_ohm = EQUIPMENT[scenario.kind].rail_ohm_km * round(outside_m / 2) / 500
                    near[name].append((0 if right_m < 0 else CELLS, rail_ohm + train.axle_ohm))
                continue
            for axle in range(gaps + 1):
                place_m = right_m - axle * train.length_m / gaps
                if 0 <= place_m <= LENGTH_M:
                    node = round(place_m / LENGTH_M * CELLS)
                    if name == "B" and train.diverges and node > CELLS // 2:
                        node += CELLS // 2
                    on[name].append((node, train.axle_ohm))
    return on, near


class Relay:
    """A contact that follows its coil after a lag."""

    def __init__(self, pick_s, release_s):
        self.lags_s = {True: pick_s, False: release_s}
        self.up = None
        self.waited_s = 0.0

    def follow(self, wanted):
        self.waited_s = 0.0 if wanted == self.up else self.waited_s + 1 / RATE_HZ
        if self.up is None or self.waited_s > self.lags_s[wanted]:
            self.up, self.waited_s = wanted, 0.0
        return self.up


class Circuit:
    def __init__(self, scenario, name, random):
        self.scenario, self.name = scenario, name
        self.parts = EQUIPMENT[scenario.kind]
        self.branched = scenario.throat and name == "B"
        self.clear, _ = solve(scenario.kind, self.branched, DRY_OHM_KM, (), (), 0)
        self.adjusted_v = self.parts.clear_v * random.uniform(0.96, 1.04)
        self.passing = [True] * len(self.clear)
        self.track = Relay(0.5, 0.0)
        self.sequence = Relay(0.75, 1.5)
        self.coil_v = None

    def step(self, time_s, axles, near, expected, coding):
        """The true values now. `expected` says that a train could have come in."""
        faults = {
            fault.kind: fault
            for fault in self.scenario.faults
            if self.name in fault.circuits and any(a <= time_s < b for a, b in fault.spans)
        }

        def value(kind, healthy):
            return faults[kind].value if kind in faults else healthy

        shunts = [(node, ohm + value("film", 0)) for node, ohm in axles] + near
        if "short" in faults:
            shunts.append((faults["short"].node, faults["short"].value))
        series = ((faults["break"].node, faults["break"].value),) if "break" in faults else ()
        ballast = DRY_OHM_KM
        if "rain" in faults:
            wetness = min(1, round((time_s - faults["rain"].spans[0][0]) / 200, 2))
            ballast *= (faults["rain"].value / DRY_OHM_KM) ** wetness
        volts, current = solve(
            self.scenario.kind, self.branched, ballast, tuple(shunts), series, value("joint", 0)
        )
        supply = value("supply", 1)
        generator = supply * value("generator", 1)
        drive = generator * value("filter", 1)
        gain = drive * self.adjusted_v * value("cable", 1) * complex(polar(1, value("turn", 0)))
        signals = [gain * v / clear for v, clear in zip(volts, self.clear, strict=True)]
        phased = self.scenario.kind.startswith("phase")
        for leg, signal in enumerate(signals):
            needed_v = self.parts.release_v if self.passing[leg] else self.parts.pick_v
            self.passing[leg] = (signal.real if phased else abs(signal)) > needed_v
        target_v = value("coil", 5.8 * supply if all(self.passing) else 0.08)
        self.coil_v = target_v if self.coil_v is None else 0.85 * target_v + 0.15 * self.coil_v
        up = self.track.follow(self.coil_v > (2.0 if self.track.up else 3.4))
        known = bool(axles) if self.sequence.up is None else expected or self.sequence.up
        self.sequence.follow(known and not up)
        return {
            "generator": 3.3 * generator,
            "filter": 21.0 * drive,
            "receiver": abs(signals[0]),
            "branch": abs(signals[-1]),
            "relay": abs(signals[0]) if phased else self.coil_v,
            "phase": 90 + float(np.angle(signals[0], deg=True)),
            "feed_current": 2.5 * drive * current,
            "ripple": value("ripple", 0.35) * supply,
            "supply": 228 * supply,
            "code": value("code", 4.0) * supply if coding else 0.02,
            "coding": coding,
            "occupancy": self.sequence.up,
            "relay_contact": up,
        }


def simulate(scenario):
    """What the transducers give, by circuit and input."""
    random = np.random.default_rng(zlib.crc32(scenario.name.encode()))
    circuits = {name: Circuit(scenario, name, random) for name in CIRCUITS}
    ends = layout(scenario)
    times = np.arange(scenario.duration_s * RATE_HZ) / RATE_HZ
    rows = {name: [] for name in CIRCUITS}
    for time_s in times.tolist():
        on, near = axle_shunts(scenario, time_s)
        down = {name for name in CIRCUITS if circuits[name].sequence.up}
        for name, (left, right) in ends.items():
            expected = not (left and right) or bool(down & set(left + right))
            coding = name in down and scenario.coding != "off"
            if scenario.coding == "head" and down & set(right):
                coding = False
            rows[name].append(circuits[name].step(time_s, on[name], near[name], expected, coding))
    read = {}
    for name in CIRCUITS:
        read[name] = {
            key: np.array([row[key] for row in rows[name]], float) for key in rows[name][0]
        }
        for key, levels in read[name].items():
            if key not in ("coding", "occupancy", "relay_contact"):
                noise = random.normal(size=(2, len(times)))
                levels[:] = levels * (1 + 0.006 * noise[0]) + 0.002 * noise[1]
                if key != "phase":
                    levels[:] = abs(levels)
    for fault in scenario.faults:
        mishap, _, key = fault.kind.partition(" ")
        if key:
            first = int(fault.spans[0][0] * RATE_HZ)
            one, other = (
                read[name][key][first:] for name in (fault.circuits[0], fault.circuits[-1])
            )
            if mishap == "swapped":
                one[:], other[:] = other.copy(), one.copy()
            else:
                one[:] = one[0] if mishap == "frozen" else 0
    return read
