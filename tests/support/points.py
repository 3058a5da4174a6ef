"""Strings throws into recordings, and runs a point through the real pipeline."""

import csv
import gzip
from functools import cache

import numpy as np

from monitor.kinds.point.simulation.machine import InductionMotor, SeriesMotor, simulate_throw
from monitor.kinds.point.simulation.turnout import Conditions
from rules.points.knowledge import Knowledge, Route
from rules.points.signature import measure
from rules.points.trace import Machine, Trace
from tests.support.stations import Arrays, of_type, raised, replay_of

PHASES = ("current", "current_b", "current_c")


def joined(throws, rate_hz=25, pause_s=3.0):
    """One recording of these throws, with a pause before each and after the last."""
    pause = np.zeros(round(pause_s * rate_hz))
    return {
        name: np.concatenate([pause, *(part for throw in throws for part in (throw[name], pause))])
        for name in throws[0]
    }


def simulated(faults, motor=None, rate_hz=25, inputs=("current",), seed=0, **options):
    """Throws in alternate directions. A fault is None, a name, or a name and a severity."""
    random, throws = np.random.default_rng(seed), []
    for number, fault in enumerate(faults):
        name, severity = fault if isinstance(fault, tuple) else (fault, 0.5)
        conditions = Conditions(name, severity, reverse=number % 2 == 1)
        throw = simulate_throw(motor or SeriesMotor(), rate_hz, conditions, seed=random, **options)
        throws.append({name: throw[name] for name in inputs})
    return throws


def point_table(columns, motor="dc", kind="level", **keys):
    inputs = {name: {"source": "rec", "channel": name} for name in columns}
    for name in inputs.keys() - {"normal", "reverse", "power"}:
        inputs[name]["kind"] = kind
    return {"id": "1/3", "motor": motor, "inputs": inputs, **keys}


def watch(columns, rate_hz=25, *, learned=None, site=None, start_time=None, block=4096, **point):
    """The events of one point whose inputs are these columns, and its monitor afterwards."""
    source = Arrays(rate_hz=rate_hz, columns=columns, start_time=start_time, block=block)
    replay = replay_of({"points": [point_table(columns, **point)], **(site or {})}, rec=source)
    monitor = replay.pipeline.monitors["1/3"]
    if learned:
        monitor.restore(learned)
    events = list(replay.events())
    assert "SYS_MONITOR_FAULT" not in raised(events)
    return events, monitor


def throws_in(columns, rate_hz=25, **options):
    return of_type(watch(columns, rate_hz, **options)[0], "throw")


def findings_in(columns, rate_hz=25, **options):
    return [throw.findings for throw in throws_in(columns, rate_hz, **options)]


def changes(events):
    """Each alarm as `+CODE` or `-CODE`, in order."""
    return ["-+"[alarm.active] + alarm.code for alarm in of_type(events, "alarm")]


def three_phase(faults, inputs=PHASES, **options):
    return simulated(faults, InductionMotor(), inputs=inputs, **options)


@cache
def trained(motor="dc", inputs=("current",)):
    """What a point has learned from 40 healthy throws."""
    machine = SeriesMotor() if motor == "dc" else InductionMotor()
    throws = simulated([None] * 40, machine, inputs=inputs, seed=99)
    return watch(joined(throws, pause_s=1.5), motor=motor)[1].snapshot()


def wear_over(currents, times):
    """The evidence of wear at each of a DC machine's throws. Skips the months of rest between."""
    machine = Machine(three_phase=False, unit="A")
    lane = Knowledge(machine).lane(Route("normal"))
    for current, time in zip(currents, times, strict=True):
        throw = measure(Trace(0, current, current[None]), machine, time)
        verdict = lane.judge(throw, detected=None, after_failure=False)
        yield lane.learn(verdict), verdict.findings


def measured_curves(folder):
    """Each throw of the outside set as (label, machine, inputs), in the order of time."""
    names = dict(zip(("ia", "ib", "ic", "power"), (*PHASES, "power"), strict=True))
    throws = {}
    with gzip.open(folder / "throws-curves" / "curves.csv.gz", "rt") as file:
        for row in csv.DictReader(file):
            key = (row["time"], row["label"], row["machine"], row["variant"], row["direction"])
            scale = 1 if row["signal"] == "power" else 0.01
            values = scale * np.array(row["values"].split(), dtype=float)
            throws.setdefault(key, {})[names[row["signal"]]] = values
    return [(key[1], key[2], _same_length(throws[key])) for key in sorted(throws)]


def _same_length(inputs):
    length = max(map(len, inputs.values()))
    return {name: np.pad(values, (0, length - len(values))) for name, values in inputs.items()}
