import numpy as np
import pytest

from drivers.errors import InputError
from monitor.kinds.battery.simulation import SimulatedBattery
from monitor.kinds.feeder.simulation import panel
from tests.support.circuits import CLEAR, LIMITS
from tests.support.room import calls, details, during, phase_voltages, run_asset, run_demo, wires
from tests.support.stations import Arrays, of_type, raised, run


def run_room(rate_hz, *assets):
    """Each asset is its table's name, its id, its columns and its other keys."""
    site, columns = {}, {}
    for table, name, own, keys in assets:
        site.setdefault(table, []).append({"id": name, "inputs": wires(own, name), **keys})
        columns |= {name + key: column for key, column in own.items()}
    return run(site, io=Arrays(rate_hz=rate_hz, columns=columns))


@pytest.mark.parametrize(
    ("rms_v", "keys", "codes"),
    [
        ((230, 226, 233), {"hz": 49.8}, []),
        ((200, 200, 200), {}, ["PW_VOLTAGE"]),
        ((230, 90, 230), {}, ["PW_PHASE_LOST"]),
        ((230, 230, 230), {"hz": 47}, ["PW_FREQUENCY"]),
        ((230, 230, 230), {"backwards": True}, ["PW_PHASE_ORDER"]),
        ((0, 0, 0), {}, ["PW_LOST"]),
    ],
)
def test_waveforms_are_measured_and_judged(rms_v, keys, codes):
    columns = phase_voltages(np.arange(12_000) / 1000, rms_v, **keys)
    events = run_asset("feeders", 1000, columns, "waveform")
    assert raised(events) == codes
    values = of_type(events, "reading", "X")[-1].values
    assert values["feeder_b_v"] == pytest.approx(rms_v[1], rel=0.02)
    if min(rms_v) > 150:
        assert values["feeder_hz"] == pytest.approx(keys.get("hz", 50), abs=0.02)


def test_unbalance_from_levels():
    levels = {"voltage": np.full(70, 245.0), "voltage_b": 210.0, "voltage_c": 235.0}
    (alarm,) = of_type(run_asset("feeders", 1, levels), "alarm")
    assert alarm.code == "PW_UNBALANCE"
    assert alarm.evidence["unbalance_pct"] == pytest.approx(100 * 20 / 230, abs=0.01)


@pytest.mark.parametrize("wiring", ["waveform", "level", "contact"])
def test_each_interruption_has_its_length_and_three_are_an_alarm(wiring):
    time_s = np.arange(10_000) / 1000
    volts = 230.0 * ~during(time_s, (2, 2.15), (4.1, 4.5), (7, 7.8))
    columns = {"waveform": phase_voltages(time_s, [volts]), "level": {"voltage": volts}}
    kind = "waveform" if wiring == "waveform" else "level"
    events = run_asset("feeders", 1000, columns.get(wiring, {"present": volts}), kind)
    found = details(events, "interruption")
    assert [each["duration_s"] for each in found] == pytest.approx([0.15, 0.4, 0.8], abs=0.01)
    assert raised(events) == ["PW_INTERRUPTIONS"]
    if wiring != "contact":
        assert found[0]["volts"][-5:] == pytest.approx([230, 0, 0, 0, 230], abs=8)


@pytest.mark.parametrize(("took_s", "codes"), [(0.8, []), (2.5, ["PW_CHANGEOVER"])])
def test_the_changeover_is_timed(took_s, codes):
    main, reserve = panel(np.arange(400) / 20, (5, 15), took_s)
    events = run_room(20, ("feeders", "F1", main, {}), ("feeders", "F2", reserve, {}))
    assert details(events, "changeover") == [{"duration_s": pytest.approx(took_s), "to": "F2"}]
    assert raised(events) == ["PW_LOST", *codes] and len(calls(events)) == 1


@pytest.mark.parametrize("both", [True, False])
def test_the_loss_of_all_supply_leads_the_alarms_of_every_kind(both):
    time_s = np.arange(600) / 4
    on = 1.0 * (time_s < 10)
    events = run_room(
        4,
        ("feeders", "F1", {"voltage": 230 * on}, {}),
        ("feeders", "F2", {"present": on if both else 1.0}, {}),
        ("batteries", "GB", SimulatedBattery().levels(time_s, [(10, 150)]), {"cells": 6}),
        ("signals", "N", {"red": on, "green": 0.0}, {}),
        (
            "track_circuits",
            "1P",
            {k: CLEAR[k] * on for k in ("supply", "receiver")},
            {"limits": LIMITS},
        ),
    )
    assert {"PW_LOST", "FR15", "SG_DARK", "BT_DISCHARGING"} <= set(raised(events))
    with_a_reserve = [("F1", "PW_LOST"), ("N", "SG_DARK"), ("GB", "BT_DISCHARGING")]
    assert calls(events) == ([("F1", "PW_ALL_LOST")] if both else with_a_reserve)


def test_an_unknown_voltage_is_no_loss():
    events = run_asset("feeders", 4, {"voltage": np.repeat([230, np.nan, 230], 40)})
    assert (raised(events), details(events, "interruption")) == (["SYS_INPUT_STALE"], [])


def test_two_phases_are_refused():
    with pytest.raises(InputError, match="needed together"):
        run_asset("feeders", 4, {"voltage": np.ones(4), "voltage_b": 1.0})


def test_the_loss_of_the_demos_feeder_is_one_call():
    events = run_demo(212, "F1", "F2", "2P")
    assert calls(event for event in events if event.time > 199) == [("F1", "PW_LOST")]
