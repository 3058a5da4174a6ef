"""Simulated cases of each cause, on circuits that differ from what the site file says."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from monitor.kinds.track_circuit.simulation.circuit import Fault, Train
from monitor.simulation.waveforms import impulses
from tests.support.circuits import alarms, measured, some_row, times
from tests.support.stations import Arrays, run

CAUSES = (
    "broken_rail",
    "short_circuit",
    "failed_joint",
    "burnt_jumper",
    "wet_ballast",
    "interference",
    "choke_saturation",
)
HEALTHY = "healthy"
TABLE = {"receiver_min_v": 0.4, "receiver_max_v": 1.2, "shunt_max_v": 0.2, "generator_max_v": 4.0}
RATES_HZ = {"levels": 1, "audio": 2000, "rails": 200}
FAULT_AT_S = 8
LENGTHS_S = {HEALTHY: 90, "wet_ballast": 1500, "failed_joint": 19, "interference": 28}


def story(cause, row, random):
    """The trains, and the faults of each circuit."""
    middle, severity = row[1], random.random()
    if cause == HEALTHY:
        way = random.choice([-1, 1])
        at_km = middle.start_km + middle.length_km * (way < 0) - way * random.uniform(0, 0.12)
        train = Train(35, at_km, way * random.uniform(50, 140), random.uniform(0.02, 0.6))
        return [replace(train, stands_s=random.choice([0, 30]))], [[], [], []]
    if cause == "wet_ballast":
        onset_s = random.uniform(600, 1200)
        shares = severity * random.uniform(0.5, 1), severity, severity * random.uniform(0.5, 1)
        return [], [[Fault(cause, FAULT_AT_S, severity=x, onset_s=onset_s)] for x in shares]
    fault = Fault(cause, FAULT_AT_S, severity=severity, place=random.uniform(0.02, 0.98))
    return [], [[], [fault], []]


def configured_line(circuit, random):
    """The typical equipment, and one commissioning measurement with a meter's errors."""
    ballast_ohm_km = circuit.ballast_ohm_km * random.uniform(0.9, 1.1)
    phase_deg = np.angle(circuit.rails.solve(circuit.ballast_ohm_km).receiver_v, deg=True)
    point = {
        "ballast_ohm_km": ballast_ohm_km,
        "generator_v": 3.5,
        "receiver_v": circuit.clear_v * random.uniform(0.99, 1.01),
        "phase_deg": phase_deg + random.uniform(-0.5, 0.5),
    }
    # The adjustment's tap, as a transformer before the typical filter.
    typical_v = 3.5 * abs(circuit.rails.solve(circuit.ballast_ohm_km).receiver_v)
    tap = typical_v / circuit.clear_v * random.uniform(0.96, 1.04)
    return {
        "feed_end": [{"ratio": tap / 7}, {"series_ohm": 400}, {"ratio": 38}, {"series_ohm": 0.25}],
        "receiver_end": [{"series_ohm": 0.25}, {"ratio": 1 / 38}, {"series_ohm": 100}],
        "receiver_ohm": 140,
        "calibration": [point],
    }


class Cases:
    """Many cases of one cause in one station, which share nothing but its sources.

    Each is three circuits in a row, `<n>A`, `<n>B` and `<n>C`. The trouble is on B.
    """

    def __init__(self, cause, *, raw_receiver=False, rails="level"):
        """`rails` is the kind of the return current's probes, or None where there are none."""
        self._cause = cause
        self._raw_receiver = raw_receiver or cause in ("failed_joint", "interference")
        self._rails = "waveform" if rails and cause == "choke_saturation" else rails
        self._length_s = LENGTHS_S.get(cause, 34)
        self._rates_hz = RATES_HZ | ({"levels": 0.2} if cause == "wet_ballast" else {})
        self._site = {"track_circuits": [], "return_currents": []}
        self._columns = defaultdict(dict)

    def alarms(self, seeds):
        """The alarms that each case raised."""
        for number, seed in enumerate(seeds):
            self._add(number, np.random.default_rng(seed))
        sources = {
            name: Arrays(rate_hz=self._rates_hz[name], columns=columns)
            for name, columns in self._columns.items()
        }
        raised = alarms(run(self._site, **sources))
        return [[a for a in raised if a.asset[:-1] == str(n)] for n in range(len(seeds))]

    def _add(self, number, random):
        row = some_row(random, 3)
        trains, faults = story(self._cause, row, random)
        noise = random.uniform(0.001, 0.01)
        tables = []
        for name, circuit, own in zip("ABC", row, faults, strict=True):
            wired = ("receiver", "occupancy") + ("generator", "relay", "feed_current") * (
                name == "B"
            )
            levels = circuit.levels(self._times("levels"), trains, own)
            inputs = self._wire("levels", f"{number}{name}", measured(levels, wired, noise, random))
            tables.append({"id": f"{number}{name}", "limits": TABLE, "inputs": inputs})
        self._site["track_circuits"] += tables
        middle, table = row[1], tables[1]
        table |= {
            "carrier_hz": middle.carrier_hz,
            "modulation_hz": middle.modulation_hz,
            "length_km": middle.length_km * random.uniform(0.97, 1.03),
            "neighbours": [f"{number}A", f"{number}C"],
            "line": configured_line(middle, random),
        }
        if self._raw_receiver:
            time_s = self._times("audio")
            waves = middle.waveforms(["receiver"], time_s, trains, faults[1])
            waves["receiver"] += 2 * noise * random.standard_normal(len(time_s))
            waves["receiver"] += impulses(0, len(time_s), RATES_HZ["audio"], 0.5, 1.0, number)
            table["inputs"] |= self._wire("audio", table["id"], waves, kind="waveform")
        if self._rails:
            name = table["return_current"] = f"{number}R"
            inputs = self._probes(name, middle, trains, faults[1], random)
            self._site["return_currents"].append({"id": name, "traction": "ac", "inputs": inputs})

    def _probes(self, name, circuit, trains, faults, random):
        time_s = self._times("rails")
        if self._rails == "level":
            # One mains period at each moment of the transducer's output.
            time_s = np.add.outer(self._times("levels"), np.arange(4) / 200).ravel()
        circuit = replace(circuit, highest_harmonic=1)
        waves = circuit.waveforms(("rail_a", "rail_b"), time_s, trains, faults)
        waves = {rail: amperes * random.uniform(0.995, 1.005) for rail, amperes in waves.items()}
        if self._rails == "waveform":
            return self._wire("rails", name, waves, kind="waveform")
        levels = {rail: x.reshape(-1, 4).std(axis=1) for rail, x in waves.items()}
        return self._wire("levels", name, levels)

    def _times(self, source):
        return times(self._length_s, self._rates_hz[source])

    def _wire(self, source, asset, signals, **keys):
        self._columns[source] |= {f"{asset}.{name}": x for name, x in signals.items()}
        return {name: {"source": source, "channel": f"{asset}.{name}", **keys} for name in signals}


def verdict(raised):
    """The cause that most of the alarms name. Any alarm at all is a detection."""
    causes = Counter(a.cause for a in raised if a.cause not in (None, "undetermined"))
    if not causes:
        return "undetermined" if raised else HEALTHY
    (first, count), *others = causes.most_common()
    return "undetermined" if others and others[0][1] == count else first
