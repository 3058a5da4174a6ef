import numpy as np
import pytest

from monitor.events import AlarmKey
from monitor.kinds.track_circuit.simulation.circuit import Fault, SimulatedCircuit, Train
from tests.support.circuits import (
    alarms,
    changes,
    held,
    reading_at,
    run_circuit,
    run_station,
    times,
)
from tests.support.track_cases import CAUSES, HEALTHY, Cases, configured_line, verdict

FED = {"generator": 3.5, "receiver": 0.8, "feed_current": 0.5, "occupancy": 0.0}


def causes(events):
    return {alarm.cause for alarm in alarms(events)}


def sinking(time_s, fall_s, to_v):
    return {"receiver": np.interp(time_s, [20, 20 + fall_s], [0.8, to_v])}


@pytest.mark.parametrize("cause", [*CAUSES, HEALTHY])
def test_each_simulated_cause_is_named(cause):
    assert list(map(verdict, Cases(cause).alarms([(1, 0), (1, 1)]))) == [cause] * 2


@pytest.mark.parametrize("receiver_v", [0.3, 0.1, 0.0])
@pytest.mark.parametrize(
    ("feed_a", "cause"), [(0.35, "broken_rail"), (0.7, "short_circuit"), (0.49, "undetermined")]
)
def test_the_feed_current_tells_a_break_from_a_short(receiver_v, feed_a, cause):
    fault = {"receiver": receiver_v, "feed_current": feed_a}
    assert causes(run_circuit(held(times(50, 2), (20, 50, fault), base=FED), 2)) == {cause}


def test_a_fall_is_undetermined_with_no_feed_current_or_no_usual_level():
    assert causes(run_circuit(held(times(50), (20, 50, {"receiver": 0.3})))) == {"undetermined"}
    assert causes(run_circuit(held(times(30), base=FED | {"receiver": 0.3}))) == {"undetermined"}


def test_a_rail_that_breaks_under_a_train_is_found_when_the_train_has_gone():
    circuit = SimulatedCircuit()
    levels = circuit.levels(times(140, 1), [Train(40)], [Fault("broken_rail", 60, place=0.3)])
    events = run_circuit({name: levels[name] for name in FED if name != "occupancy"}, 1)
    assert causes(events) == {"broken_rail"}


def test_a_train_that_was_drawing_near_at_the_start_is_no_broken_rail():
    train = Train(at_s=70, at_km=0.45, speed_kmh=30, length_km=0.02, stands_s=60)
    levels = SimulatedCircuit().levels(times(170, 1), [train])
    assert levels["feed_current"][0] > 1.5 * levels["feed_current"][100]
    assert changes(run_circuit({name: levels[name] for name in FED}, 1)) == []


@pytest.mark.parametrize("fall_s", [30, 150, 1500])
@pytest.mark.parametrize(("next_v", "cause"), [(0.6, "wet_ballast"), (0.8, "undetermined")])
def test_a_slow_fall_is_wet_ballast_where_another_circuit_shares_it(fall_s, next_v, cause):
    time_s = times(fall_s + 60, 1)
    circuits = {"A": sinking(time_s, fall_s, 0.44), "B": sinking(time_s, fall_s, next_v)}
    assert causes(run_station(circuits, 1)) == {cause}


def test_unbalanced_traction_is_grouped_under_the_return_current():
    (raised,) = Cases("burnt_jumper").alarms([(1, 0)])
    on_the_circuit = next(alarm for alarm in raised if alarm.code == "TC_TRACTION")
    assert on_the_circuit.grouped_under == AlarmKey(asset="0R", code="EMC_ASYMMETRY")
    assert on_the_circuit.evidence["asymmetry_pct"] > 25


def estimated(faults, duration_s):
    circuit = SimulatedCircuit(ballast_ohm_km=3.0, length_km=0.7, clear_v=1.05)
    levels = circuit.levels(times(duration_s, 0.5), faults=faults)
    line = configured_line(circuit, np.random.default_rng(0))
    wired = {name: levels[name] for name in ("generator", "filter", "receiver")}
    return run_station({"A": wired}, 0.5, A={"carrier_hz": 480, "length_km": 0.7, "line": line})


def test_estimated_ballast_raises_and_clears_fr16():
    events = estimated([Fault("wet_ballast", 20, 2400, onset_s=1800)], 2500)
    assert changes(events) == ["+FR16", "-FR16"]
    evidence = alarms(events)[0].evidence
    assert evidence["ballast_low_ohm_km"] < evidence["ballast_ohm_km"] < 1
    assert [reading_at(events, time_s)["k8"] for time_s in (2, 2300, 2490)] == [None, 0, 1]


def test_a_ballast_estimate_that_is_lacking_does_not_blind_the_generator_functions():
    assert "+FR1" in changes(estimated([Fault("FR1")], 40))


def test_a_quick_fall_that_a_neighbour_shares_is_believed_as_ballast():
    circuit = SimulatedCircuit(ballast_ohm_km=3.0, length_km=0.7, clear_v=1.05)
    levels = circuit.levels(times(800, 0.5), faults=[Fault("wet_ballast", 20, onset_s=300)])
    line = configured_line(circuit, np.random.default_rng(0))
    own = {name: levels[name] for name in ("generator", "receiver")}
    keys = {"carrier_hz": 480, "length_km": 0.7, "line": line}
    assert changes(run_station({"A": own}, 0.5, A=keys)) == []
    assert changes(run_station({"A": own, "B": own}, 0.5, A=keys)) == ["+FR16"]
