import numpy as np
import pytest

from drivers.errors import InputError
from monitor.kinds.battery.simulation import SimulatedBattery
from tests.support.room import calls, details, during, run_asset, run_demo
from tests.support.stations import of_type, raised

HOUR = 3600


def run_battery(columns, step_s=120, **keys):
    return run_asset("batteries", 1 / step_s, columns, cells=6, **keys)


def hours(count, step_s=120):
    return np.arange(0, count * HOUR, step_s, dtype=float)


def test_a_discharge_gives_its_charge_and_the_time_left():
    events = run_battery(SimulatedBattery().levels(hours(12), [(HOUR, 5 * HOUR)]), capacity_ah=20)
    (discharge,) = details(events, "discharge")
    assert (discharge["ah"], discharge["duration_s"]) == pytest.approx((10, 4 * HOUR))
    assert raised(events) == ["BT_DISCHARGING"]
    left_h = {e.time: e.values["time_left_h"] for e in of_type(events, "reading", "X")}
    assert left_h[3 * HOUR] == pytest.approx(6, rel=0.1) and left_h[6 * HOUR] is None


@pytest.mark.parametrize("gap_s", [1200, 7200])
def test_a_gap_in_the_data_does_not_cut_a_steady_discharge(gap_s):
    time_s = hours(7)
    levels = SimulatedBattery().levels(time_s, [(HOUR, 5 * HOUR)])
    levels["current"][during(time_s, (7200, 7200 + gap_s))] = np.nan
    (discharge,) = details(run_battery(levels), "discharge")
    assert (discharge["ah"], discharge["unseen_s"]) == pytest.approx((10, gap_s))


def test_a_gap_that_hides_a_charge_does_cut_it():
    time_s = hours(10)
    levels = SimulatedBattery().levels(time_s, [(HOUR, 3 * HOUR), (6 * HOUR, 9 * HOUR)])
    levels["current"][during(time_s, (3 * HOUR, 6 * HOUR))] = np.nan
    found = details(run_battery(levels), "discharge")
    assert [each["ah"] for each in found] == pytest.approx([5, 7.5])


def test_a_rest_with_no_charger_does_not_make_the_battery_full():
    """5 Ah are drawn, it rests at 12.65 V, and the other 15 Ah follow. It has lost no capacity."""
    levels = SimulatedBattery().levels(hours(9.2), [(HOUR, 10 * HOUR)])
    rest = {"voltage": 12.65, "current": 0.0}
    levels = {name: np.insert(levels[name], 90, np.full(120, rest[name])) for name in rest}
    events = run_battery(levels, capacity_ah=20)
    assert [each["from_full"] for each in details(events, "discharge")] == [True, False]
    assert "BT_EXHAUSTED" in raised(events) and "BT_CAPACITY" not in raised(events)


def test_a_slow_recharge_is_no_low_float_without_a_current():
    levels = SimulatedBattery(charge_a=1).levels(hours(20), [(HOUR, 7 * HOUR)])
    volts = levels["voltage"] - 1.0 * (levels["current"] == -1)
    assert raised(run_battery({"voltage": volts})) == ["BT_DISCHARGING"]


def test_the_voltage_alone_shows_a_discharge_but_no_charge():
    voltage = SimulatedBattery().levels(hours(16), [(HOUR, 9.2 * HOUR)])["voltage"]
    events = run_battery({"voltage": voltage})
    (discharge,) = details(events, "discharge")
    assert discharge["ah"] is None and discharge["duration_s"] == pytest.approx(
        8.2 * HOUR, rel=0.02
    )
    assert raised(events) == ["BT_DISCHARGING", "BT_RESERVE_LOW", "BT_EXHAUSTED"]


@pytest.mark.parametrize(("second_ah", "faded"), [(18, False), (15, True)])
def test_capacity_is_compared_from_one_discharge_to_the_next(second_ah, faded):
    days = [
        SimulatedBattery(capacity_ah=ah).levels(hours(20), [(HOUR, HOUR * (1.1 + ah / 2.5))])
        for ah in (20, second_ah)
    ]
    events = run_battery({name: np.concatenate([day[name] for day in days]) for name in days[0]})
    assert ("BT_CAPACITY" in raised(events)) == faded
    last = of_type(events, "reading", "X")[-1]
    assert last.values["capacity_ah"] == pytest.approx(second_ah, rel=0.02)


@pytest.mark.parametrize(
    ("cell_v", "codes"),
    [
        (2.05, ["BT_FLOAT_LOW"]),
        (2.38, ["BT_FLOAT_HIGH"]),
        (2.6, ["BT_OVERVOLTAGE", "BT_FLOAT_HIGH"]),
    ],
)
def test_a_wrong_float_voltage(cell_v, codes):
    assert raised(run_battery(SimulatedBattery(float_cell_v=cell_v).levels(hours(13)))) == codes


@pytest.mark.parametrize(("off_s", "codes"), [(60, ["BT_CHARGER"]), (10, [])])
def test_a_charger_that_keeps_stopping_is_found_but_the_throw_of_a_point_is_not(off_s, codes):
    outages = [(start, start + off_s) for start in (300, 1000, 1700)]
    levels = SimulatedBattery().levels(hours(0.6, 5), outages) | {"mains": 1.0}
    assert raised(run_battery(levels, 5)) == codes


def test_limits_for_one_cell_are_refused():
    with pytest.raises(InputError, match="for the whole battery"):
        run_battery({"voltage": np.ones(2)}, limits={"float_min_v": 2.1})


def test_the_demos_charger_fails():
    assert calls(run_demo(245, "GB1")) == [("GB1", "BT_CHARGER")]
