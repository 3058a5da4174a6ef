import numpy as np
import pytest

from monitor.kinds.track_circuit.simulation.circuit import Fault, SimulatedCircuit, Train
from monitor.kinds.track_circuit.simulation.faults import EFFECTS
from tests.support.circuits import alarms, changes, run_station, times

STEADY = SimulatedCircuit(supply_swing=0)
UNDER_A_TRAIN = ("FR2", "FR14", "TC_FALSE_CLEAR")


def test_a_train_is_where_its_speed_puts_it():
    train = Train(at_s=10, at_km=1.0, speed_kmh=-36, length_km=0.2, stands_s=5, every_s=400)
    low_km, high_km = train.span_km(np.array([0.0, 12.0, 35.0, 435.0]))
    # It takes 18 s and 90 m to stop from 10 m/s, and 28 m in the last 10 s.
    assert low_km == pytest.approx([1.028, 1.0, 0.89, 0.89], abs=1e-3)
    assert high_km - low_km == pytest.approx(0.2)


def test_a_train_shunts_a_jointless_circuit_before_it_occupies_it():
    time_s = np.array([0.0, 98.0, 101.0, 102.0, 500.0])
    trains = [Train(at_s=100, speed_kmh=18)]
    levels = STEADY.levels(time_s, trains)
    assert levels["receiver"][[0, -1]] == pytest.approx(0.8, rel=0.08)
    assert (levels["receiver"][1:4] < 0.2).all()
    assert levels["occupancy"].tolist() == [0, 0, 0, 1, 0]
    jointed = SimulatedCircuit(supply_swing=0, jointed=True).levels(time_s, trains)
    assert jointed["receiver"][1] == pytest.approx(0.8, rel=1e-3)


def test_a_break_lowers_the_feed_current_and_a_short_raises_it():
    faults = [Fault("broken_rail", 1, 2), Fault("short_circuit", 2, 3)]
    levels = STEADY.levels(np.arange(3.0), faults=faults)
    clear_a, broken_a, shorted_a = levels["feed_current"]
    assert broken_a < clear_a / 2 and shorted_a > 1.5 * clear_a
    assert (levels["receiver"][1:] < 0.2).all()


def test_waveforms_have_the_levels_and_join_without_a_seam():
    time_s = times(4, 4000)
    story = [Train(at_s=3)], [Fault("burnt_jumper", 2.5)]
    names = ("generator", "receiver", "supply", "rail_a", "rail_b")
    whole = STEADY.waveforms(names, time_s, *story)
    parts = [STEADY.waveforms(names, part, *story) for part in np.split(time_s, [777, 12_345])]
    for name in names:
        joined = np.concatenate([part[name] for part in parts])
        assert joined == pytest.approx(whole[name], abs=1e-4)
    rms = {name: np.sqrt(np.mean(wave[:4000] ** 2)) for name, wave in whole.items()}
    assert (rms["generator"], rms["supply"]) == pytest.approx((3.5, 230), rel=0.005)
    assert rms["rail_a"] / rms["rail_b"] == pytest.approx(1.03 / 0.97)


@pytest.mark.parametrize("severity", [0, 1])
@pytest.mark.parametrize("code", [kind for kind in EFFECTS if kind.isupper()])
def test_each_injected_fault_raises_its_code_and_then_clears(code, severity):
    circuit = SimulatedCircuit()
    trains = [Train(at_s=15, at_km=0.05, speed_kmh=90, length_km=0.02, stands_s=50)] * (
        code in UNDER_A_TRAIN
    )
    levels = circuit.levels(times(130), trains, [Fault(code, 20, 60, severity)])
    events = run_station({"A": levels}, A={"limits": circuit.limits()})
    assert changes(events) == [f"+{code}", f"-{code}"]
    assert 20 < alarms(events)[0].time <= (23 if code == "TC_FALSE_CLEAR" else 50)
    assert 60 < alarms(events, active=False)[0].time <= 70
