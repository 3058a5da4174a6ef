"""Every code of the relay room's kinds, from a fault that lasts and from one that comes and goes.

Each story takes the form of its fault: "lasting", "intermittent", or "healthy" for none.
"""

import numpy as np
import pytest

from monitor.kinds.battery.simulation import SimulatedBattery
from monitor.kinds.timing.simulation import slow_release
from monitor.kinds.wheel_sensor.simulation import axle_times_s, wheels
from rules.catalogue import entries
from tests.support.room import during, phase_voltages, run_asset, wires
from tests.support.stations import Arrays, raised, run

HOUR = 3600


def spells(form, length_s, rate_hz, brief_s):
    """The times, and where the fault holds: never, from a third of the way, or in three spells."""
    time_s = np.arange(round(length_s * rate_hz)) / rate_hz
    starts_s = np.round(length_s * np.array([0.35, 0.57, 0.79]))
    spans = {
        "healthy": [(0, 0)],
        "lasting": [(starts_s[0], length_s)],
        "intermittent": [(start_s, start_s + brief_s) for start_s in starts_s],
    }
    return time_s, during(time_s, *spans[form])


def turns(form, count, first):
    """The same for trains or operations: from the `first`, all of them or two in three."""
    number = np.arange(count) - first
    return (number >= 0) & {"healthy": False, "lasting": True, "intermittent": number % 3 != 1}[
        form
    ]


def levels(table, length_s, brief_s, good, wrong, rate_hz=1, **keys):
    def story(form):
        time_s, bad = spells(form, length_s, rate_hz, brief_s)
        faulty = good | (wrong(time_s) if callable(wrong) else wrong)
        columns = {name: np.where(bad, faulty[name], good[name]) for name in good}
        return run_asset(table, rate_hz, columns, **keys)

    return story


def phase_order(form):
    time_s, bad = spells(form, 24, 400, 3)
    right, wrong = (phase_voltages(time_s, [230] * 3, backwards=b) for b in (False, True))
    return run_asset(
        "feeders", 400, {n: np.where(bad, wrong[n], right[n]) for n in right}, "waveform"
    )


def two_feeders(brief_s, *, reserve_lives):
    """The main feeder is lost. The reserve is lost too, or never takes the load."""

    def story(form):
        _, bad = spells(form, 40, 4, brief_s)
        columns = {"1present": ~bad, "1on_load": ~bad, "2present": ~bad | reserve_lives}
        feeders = [{"id": n, "inputs": wires(["present", "on_load"], n)} for n in "12"]
        return run({"feeders": feeders}, io=Arrays(rate_hz=4, columns=columns | {"2on_load": 0}))

    return story


def discharges(form):
    """Three days, each with an outage to the end of a battery of 20 Ah, or of a faded one."""
    time_s = np.arange(0, 20 * HOUR, 300.0)
    days = [
        SimulatedBattery(capacity_ah=ah).levels(time_s, [(HOUR, HOUR * (1.2 + ah / 2.5))])
        for ah in np.where(turns(form, 3, 1), 14, 20)
    ]
    columns = {name: np.concatenate([day[name] for day in days]) for name in days[0]}
    return run_asset("batteries", 1 / 300, columns, cells=6)


def outages(form):
    """One long outage, or several with too little time between them to charge."""
    time_s = np.arange(0, 13 * HOUR, 300.0)
    off = {"healthy": time_s < 0, "lasting": time_s > 0, "intermittent": time_s % 7200 >= 1800}
    out = off[form] & (time_s >= HOUR)
    columns = SimulatedBattery().levels(np.cumsum(out) * 300.0, [(1, 13 * HOUR)])
    columns["current"] = np.where(out, 2.5, 0)
    return run_asset("batteries", 1 / 300, columns, cells=6, capacity_ah=20)


def trains(green_s):
    """Trains run from A over B to C. In a bad turn the signal before B is green at these times."""

    def story(form):
        time_s = np.arange(0, 240, 0.25)
        own_s, bad = time_s % 60, turns(form, 4, 1).repeat(240)
        green = np.where(bad, during(own_s, *green_s), during(own_s, (0, 21), (50, 60)))
        spans = {"A": (5, 25), "B": (20, 45), "C": (40, 55)}
        circuits = [
            {"id": c, "neighbours": list(beside), "inputs": wires(["relay_contact"], c)}
            for c, beside in zip("ABC", ("B", "AC", "B"), strict=True)
        ]
        lamps = {"red": ~green, "green": green}
        relays = {f"{c}relay_contact": ~during(own_s, span) for c, span in spans.items()}
        signal = {"id": "X", "protects": "B", "inputs": wires(lamps)}
        site = {"track_circuits": circuits, "signals": [signal]}
        return run(site, io=Arrays(rate_hz=4, columns=relays | lamps))

    return story


def trend(form):
    """Insulation that falls by 1 MΩ a day, or by 3 MΩ on every third day."""
    days = np.arange(0, 24, 1 / 6)
    fallen = {"healthy": 0 * days, "lasting": days, "intermittent": 3 * (days // 3)}[form]
    return run_asset("levels", 1 / (4 * HOUR), {"value": 31 - fallen}, preset="insulation")


def operations(capacitor_uf):
    """A relay that holds for 4.8 s with its 1500 µF."""

    def story(form):
        time_s = np.arange(0, 26 * 20, 0.25)
        columns = slow_release(
            time_s, 20, np.where(turns(form, 26, 20), capacitor_uf, 1500).repeat(80)
        )
        return run_asset("timings", 4, columns, preset="slow_release", limits={"max_s": 8})

    return story


def run_head(volts, noise_v=0.015):
    noise = noise_v * np.random.default_rng(0).normal(size=len(volts))
    return run_asset("wheel_sensors", 2000, {"signal": volts + noise}, "waveform")


def passes(height_v=0.5, negative_share=1.0):
    def story(form):
        time_s = np.arange(46 * 2000) / 2000
        shapes = [(height_v, negative_share) if bad else (0.5, 1) for bad in turns(form, 9, 5)]
        each = (
            wheels(time_s, axle_times_s(2 + 5 * n, 4, 60), 60, *s) for n, s in enumerate(shapes)
        )
        return run_head(sum(each))

    return story


def at_rest(length_s, brief_s, noise_v=0.015, rest_v=0.0):
    def story(form):
        _, bad = spells(form, length_s, 2000, brief_s)
        return run_head(rest_v * bad, np.where(bad, noise_v, 0.015))

    return story


def beside_a_circuit(form):
    time_s, rng = np.arange(160 * 2000) / 2000, np.random.default_rng(0)
    at_s = [axle_times_s(40 * n + 10, 4, 60) for n in np.flatnonzero(~turns(form, 4, 1))]
    columns = {
        "signal": wheels(time_s, np.concatenate(at_s), 60) + rng.normal(0, 0.015, len(time_s)),
        "relay_contact": ~during(time_s % 40, (4, 18)),
    }
    sensor = {"id": "X", "circuit": "A", "inputs": wires(["signal"], kind="waveform")}
    circuit = {"id": "A", "inputs": wires(["relay_contact"])}
    site = {"wheel_sensors": [sensor], "track_circuits": [circuit]}
    return run(site, io=Arrays(rate_hz=2000, columns=columns))


MAINS = {"voltage": 230, "voltage_b": 230, "voltage_c": 230, "frequency": 50}
DEAD = dict.fromkeys(MAINS, 0)
FLOAT, LOADED = {"voltage": 13.4, "current": 0, "mains": 1}, {"voltage": 12.5, "current": 2}
RED = {"red": 0.1, "green": 0}


def battery(length_s, brief_s, step_s, wrong):
    return levels("batteries", length_s, brief_s, FLOAT, wrong, 1 / step_s, cells=6)


def panel(length_s, brief_s, wrong):
    return levels("levels", length_s, brief_s, {"value": 24}, wrong, nominal=24)


STORIES = {
    "PW_LOST": levels("feeders", 60, 3, MAINS, DEAD),
    "PW_INTERRUPTIONS": levels("feeders", 20, 0.5, MAINS, DEAD, 4),
    "PW_ALL_LOST": two_feeders(2, reserve_lives=False),
    "PW_CHANGEOVER": two_feeders(2, reserve_lives=True),
    "PW_PHASE_LOST": levels("feeders", 20, 0.5, MAINS, {"voltage_b": 0}, 4),
    "PW_VOLTAGE": levels("feeders", 40, 4, MAINS, dict.fromkeys(MAINS, 200) | {"frequency": 50}),
    "PW_UNBALANCE": levels("feeders", 120, 12, MAINS, {"voltage": 247, "voltage_b": 212}),
    "PW_FREQUENCY": levels("feeders", 40, 4, MAINS, {"frequency": 48}),
    "PW_PHASE_ORDER": phase_order,
    "BT_DISCHARGING": battery(1800, 60, 10, LOADED | {"mains": 0}),
    "BT_CHARGER": battery(1800, 60, 10, LOADED),
    "BT_OVERVOLTAGE": battery(1800, 20, 10, {"voltage": 15.2}),
    "BT_FLOAT_LOW": battery(24 * HOUR, 4 * HOUR, 600, {"voltage": 12.3}),
    "BT_FLOAT_HIGH": battery(72 * HOUR, 13 * HOUR, 1200, {"voltage": 14.2}),
    "BT_RESERVE_LOW": outages,
    "BT_EXHAUSTED": outages,
    "BT_CAPACITY": discharges,
    "SG_DARK": levels("signals", 40, 2.5, RED, {"red": 0}, 4),
    "SG_CONFLICT": levels("signals", 40, 1.5, RED, {"green": 0.1}, 4),
    "SG_LAMP_CURRENT": levels("signals", 200, 8, RED, {"red": 0.07}),
    "SG_DROPPED": trains([(0, 10), (13, 21), (50, 60)]),
    "SG_NOT_DROPPED": trains([(0, 60)]),
    "SG_PASSED_AT_STOP": trains([(0, 0)]),
    "LV_LOW": panel(60, 3, {"value": 20}),
    "LV_HIGH": panel(60, 3, {"value": 28}),
    "LV_STEP": panel(120, 12, {"value": 26.2}),
    "LV_FLUCTUATION": panel(400, 40, lambda time_s: {"value": 24 + 0.8 * np.sin(time_s)}),
    "LV_CONTACT": levels("levels", 60, 1, {"contact": 0}, {"contact": 1}, preset="fuse"),
    "LV_TREND": trend,
    "TM_SHORT": operations(900),
    "TM_LONG": operations(2800),
    "TM_DRIFT": operations(2200),
    "AX_NOISE": at_rest(45, 4, noise_v=0.07),
    "AX_FLAT": at_rest(60, 4, noise_v=0),
    "AX_REST_LEVEL": at_rest(330, 48, rest_v=0.3),
    "AX_WEAK": passes(height_v=0.3),
    "AX_UNEQUAL": passes(negative_share=0.5),
    "AX_LONE_LOBE": passes(negative_share=0),
    "AX_MISSED_TRAINS": beside_a_circuit,
}
NO_LASTING_FORM = {"PW_INTERRUPTIONS"}


def test_every_code_has_a_story():
    prefixes = ("PW_", "BT_", "SG_", "LV_", "TM_", "AX_")
    assert set(STORIES) == {code for code in entries() if code.startswith(prefixes)}


@pytest.mark.parametrize("code", STORIES)
def test_a_fault_raises_its_code_whether_it_lasts_or_comes_and_goes(code):
    found = {form: code in raised(STORIES[code](form)) for form in ("lasting", "intermittent")}
    assert found == {"lasting": code not in NO_LASTING_FORM, "intermittent": True}
    assert code not in raised(STORIES[code]("healthy"))
