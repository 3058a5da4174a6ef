"""Branched, phase-sensitive and coded circuits, shared equipment, and failed inputs."""

import numpy as np
import pytest

from drivers.errors import InputError
from monitor.events import AlarmKey
from tests.support.circuits import (
    CLEAR,
    LIMITS,
    TRAIN,
    alarms,
    changes,
    details,
    held,
    reading_at,
    recording_of,
    run_circuit,
    run_station,
    site_of,
    times,
)
from tests.support.stations import Arrays, run

COIL = {"relay_min_v": 15.0, "relay_max_v": 22.0, "relay_down_max_v": 7.0}
PHASED = {"type": "phase", "carrier_hz": 25, "limits": COIL}


def wire(channel, **keys):
    return {"source": "rec", "channel": channel, **keys}


def branched(*spans, limits=None):
    columns = held(times(120), *spans, base={"a": 0.8, "b": 0.7})
    branches = {"А": {"inputs": {"receiver": wire("a")}}, "Б": {"inputs": {"receiver": wire("b")}}}
    branches["Б"]["limits"] = limits or {}
    circuit = {"id": "A", "limits": LIMITS, "branches": branches}
    return run({"track_circuits": [circuit]}, rec=Arrays(rate_hz=4, columns=columns))


def test_a_train_need_shunt_only_one_branch_fully():
    events = branched((20, 80, {"a": 0.08, "b": 0.3}))
    assert (changes(events), len(details(events, "pass"))) == ([], 1)
    reading = reading_at(events, 50)
    assert [reading[name] for name in ("receiver_v.А", "receiver_v.Б", "occupied")] == [
        0.08,
        0.3,
        1,
    ]


@pytest.mark.parametrize(("level_v", "code"), [(0.3, "FR7"), (0.05, "TC_RAIL_OPEN")])
def test_one_low_receiver_is_its_branchs_jumper(level_v, code):
    (alarm,) = alarms(branched((20, 120, {"b": level_v})))
    assert (alarm.code, alarm.cause, alarm.evidence["branch"]) == (code, "broken_rail", "Б")
    assert alarm.evidence["receiver_v"] == level_v


def test_a_branchs_own_limits_win():
    (alarm,) = alarms(branched(limits={"receiver_min_v": 0.75}))
    assert (alarm.code, alarm.evidence["branch"]) == ("FR7", "Б")


@pytest.mark.parametrize(
    ("limits", "complaint"),
    [({"reciever_min_v": 1}, "reciever_min_v: unknown key"), ({"shunt_max_v": 0.5}, "below")],
)
def test_a_bad_limit_names_its_branch(limits, complaint):
    with pytest.raises(InputError, match=f"branches.Б.limits.*{complaint}"):
        branched(limits=limits)


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ({"relay": 2.0, "phase": 10.0}, []),
        ({"phase": 105.0}, []),
        ({"phase": 120.0}, [("TC_PHASE", "undetermined")]),
        ({"phase": -90.0}, [("TC_PHASE", "failed_joint")]),
        ({"relay": 12.0}, [("FR7", "undetermined")]),
        ({"relay": 25.0}, [("FR4", "undetermined")]),
    ],
)
@pytest.mark.parametrize("carrier_hz", [None, 25, 50])
def test_a_phase_sensitive_circuit_from_levels_or_two_waveforms(levels, expected, carrier_hz):
    time_s = times(50, 400 if carrier_hz else 4)
    columns = held(time_s, (10, 40, levels), base={"relay": 18.0, "phase": 90.0})
    keys = dict(PHASED)
    if carrier_hz:
        turn = 2 * np.pi * carrier_hz * 1.002 * time_s
        track = np.sqrt(2) * columns["relay"] * np.sin(turn - np.radians(columns["phase"]))
        columns = {
            "relay": track + 5 * np.sin(2 * np.pi * 150 * time_s),
            "local": 155 * np.sin(turn),
        }
        inputs = {name: wire(f"A.{name}", kind="waveform") for name in columns}
        keys |= {"carrier_hz": carrier_hz, "inputs": inputs}
    events = run_station({"A": columns}, 400 if carrier_hz else 4, A=keys)
    assert [(alarm.code, alarm.cause) for alarm in alarms(events)] == expected
    assert len(alarms(events, active=False)) == len(expected)
    reading = reading_at(events, 5)
    assert (reading["relay_v"], reading["lag_deg"]) == pytest.approx((18, 90), rel=0.005)


def test_a_phase_sensitive_circuit_gets_no_limits_of_a_tonal_relay():
    with pytest.raises(InputError, match=r"inputs.relay needs limits.relay_down_max_v"):
        run_station({"A": {"relay": np.ones(8)}}, A={"type": "phase", "limits": {}})


@pytest.mark.parametrize("rate_hz", [4, 50])
@pytest.mark.parametrize(("pulse_v", "expected"), [(5.0, []), (3.0, ["+FR7"])])
def test_a_coded_circuit_is_read_within_its_pulses(rate_hz, pulse_v, expected):
    time_s = times(100, rate_hz)
    relay_v = np.where((time_s > 40) & (time_s < 70), 0.5, pulse_v) * (time_s % 0.8 < 0.22)
    columns = {"relay": relay_v, "relay_contact": relay_v > 2.5}
    events = run_station({"A": columns}, rate_hz, A={"type": "coded", "limits": {}})
    assert (changes(events), len(details(events, "pass"))) == (expected, 1)


@pytest.mark.parametrize(("coding", "expected"), [(0.0, []), (1.0, ["+FR14"])])
def test_a_code_is_judged_only_while_coding_is_on(coding, expected):
    base = {"receiver": 0.8, "code": 0.0, "coding": 0.0}
    columns = held(times(80), (10, 60, TRAIN | {"coding": coding}), base=base)
    assert changes(run_circuit(columns)) == expected


def test_a_code_that_comes_and_goes_is_an_intermittent_fault():
    gaps = [(at_s, at_s + 4, {"code": 0.0}) for at_s in (20, 30, 40)]
    base = {"receiver": 0.8, "code": 0.0}
    (alarm,) = alarms(
        run_circuit(held(times(80), (10, 60, TRAIN | {"code": 130.0}), *gaps, base=base))
    )
    assert (alarm.code, alarm.evidence["count"]) == ("FR14", 3)


@pytest.mark.parametrize("order", ["AB", "BA"])
def test_a_shared_generator_is_one_call_in_any_order_of_the_file(order):
    base = {"generator": 3.5, "receiver": 0.8}
    circuits = {
        name: held(times(60), (20, 60, dict.fromkeys(base, 0.0)), base=base) for name in order
    }
    site = site_of(circuits)
    for circuit in site["track_circuits"]:
        circuit["inputs"]["generator"] = wire("A.generator")
    first, *rest = alarms(run(site, rec=recording_of(circuits)))
    assert (first.code, first.cause, first.grouped_under) == (
        "TC_GENERATOR_DEAD",
        "equipment",
        None,
    )
    assert {alarm.grouped_under for alarm in rest} == {AlarmKey(asset="A", code=first.code)}
    assert {alarm.asset for alarm in rest} == {"A", "B"}


@pytest.mark.parametrize("rate_hz", [1, 4, 100])
@pytest.mark.parametrize(("lost_s", "expected"), [(1.3, []), (3.2, ["+FR15"])])
def test_a_changeover_is_healthy_and_a_longer_loss_is_not(rate_hz, lost_s, expected):
    outage = dict.fromkeys(CLEAR, 0.0) | {"ballast": 5.0}
    spans = [(at_s, at_s + lost_s, outage) for at_s in (19.95, 40.2, 60.45, 80.9)]
    assert changes(run_circuit(held(times(100, rate_hz), *spans), rate_hz)) == expected


@pytest.mark.parametrize(("dips", "expected"), [(1, []), (3, ["+FR15"])])
def test_one_short_dip_of_the_supply_is_healthy(dips, expected):
    spans = [(20 * n, 20 * n + 3, {"supply": 0.85 * 230}) for n in range(1, dips + 1)]
    assert changes(run_circuit(held(times(100), *spans))) == expected


def test_a_relay_that_picks_up_for_two_samples_under_a_train_is_a_false_clear():
    spans = (10, 40, TRAIN), (20.1, 20.13, {"relay": 6.0})
    (alarm,) = alarms(run_circuit(held(times(60, 100), *spans), 100))
    assert (alarm.code, alarm.priority, alarm.time <= 20.5) == ("TC_FALSE_CLEAR", "critical", True)


@pytest.mark.parametrize("dead", ["generator", "filter", "supply", "feed_current"])
def test_a_transducer_that_reads_zero_while_the_circuit_works_is_an_input_fault(dead):
    base = CLEAR | {"feed_current": 1.0}
    spans = (20, 150, {dead: 0.0}), (80, 110, TRAIN)
    found = alarms(run_circuit(held(times(150), *spans, base=base)))
    assert {(a.cause, a.evidence["failed_input"]) for a in found} == {("input_fault", dead)}
    assert sum(alarm.grouped_under is None for alarm in found) == 1


def test_swapped_receivers_are_an_input_fault_and_the_false_clear_stays_critical():
    time_s, base = times(80), {"receiver": 0.8, "relay": 6.0}
    one, other = held(time_s, (20, 60, TRAIN), base=base), held(time_s, base=base)
    one["receiver"], other["receiver"] = other["receiver"], one["receiver"]
    first, second = alarms(run_station({"A": one, "B": other}))
    assert (first.code, first.priority, first.cause) == (
        "TC_FALSE_CLEAR",
        "critical",
        "input_fault",
    )
    assert (first.evidence["swapped_with"], second.cause) == ("A", "input_fault")
    assert second.grouped_under == AlarmKey(asset="B", code="TC_FALSE_CLEAR")


@pytest.mark.parametrize(("supply", "expected"), [({"supply": 230.0}, 1), ({}, 0)])
def test_a_generator_that_cuts_out_briefly_is_no_changeover_where_the_supply_holds(
    supply, expected
):
    spans = [(at_s, at_s + 1, {"generator": 0.0, "receiver": 0.0}) for at_s in (10, 20, 30)]
    base = {"generator": 3.5, "receiver": 0.8} | supply
    assert (
        changes(run_circuit(held(times(40), *spans, base=base)))
        == ["+TC_GENERATOR_DEAD"] * expected
    )
