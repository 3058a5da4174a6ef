import numpy as np
import pytest

from drivers.errors import InputError
from monitor.kinds.timing.simulation import slow_release
from tests.support.room import calls, details, during, run_asset, run_demo
from tests.support.stations import of_type, raised

T = np.arange(0, 60, 0.01)


def run_timing(start_s, end_s, **keys):
    columns = {"start": during(T, (0, 0), *start_s), "end": during(T, (0, 0), *end_s)}
    return run_asset("timings", 100, columns, **keys)


def times_s(events):
    return [operation["duration_s"] for operation in details(events, "operation")]


@pytest.mark.parametrize(
    ("preset", "start_s", "end_s", "took_s", "codes"),
    [
        ("crossing_warning", [(5, 50)], [(40, 50)], [35], []),
        ("crossing_warning", [(5, 50)], [(25, 50)], [20], ["TM_SHORT"]),
        ("crossing_warning", [], [(25, 50)], [0], ["TM_SHORT"]),
        ("crossing_warning", [(0, 50)], [(10, 50)], [], []),
        ("boom_delay", [(5, 50)], [(0, 19)], [14], []),
        ("boom_delay", [(5, 10)], [(0, 60)], [], []),
        ("boom_travel", [(0, 5)], [], [], ["TM_LONG"]),
        ("route_release", [(5, 60)], [(45, 60)], [40], ["TM_SHORT"]),
        (None, [(5, 5.01), (5.02, 5.5)], [(7.13, 9)], [2.13], []),
    ],
)
def test_an_operation_is_timed_and_judged(preset, start_s, end_s, took_s, codes):
    events = run_timing(start_s, end_s, preset=preset)
    assert (times_s(events), raised(events)) == (pytest.approx(took_s, abs=0.011), codes)


def test_an_operation_with_a_gap_in_it_is_not_timed():
    end = np.where(during(T, (8, 9)), np.nan, T > 8.5)
    events = run_asset("timings", 100, {"start": T > 5, "end": end}, preset="boom_delay")
    assert (times_s(events), raised(events)) == ([], [])


def test_a_capacitor_that_dries_is_found_before_the_limit():
    time_s = np.arange(0, 26 * 16, 0.25)
    columns = slow_release(time_s, 16, np.where(time_s < 20 * 16, 2200, 1400))
    events = run_asset("timings", 4, columns, preset="slow_release")
    assert raised(events) == ["TM_DRIFT"]
    # 1800 Ω x 2200 µF x ln(24 V / 4 V)
    assert times_s(events)[0] == pytest.approx(7.1, abs=0.25)
    assert of_type(events, "reading", "X")[-1].values["operations_count"] == 26


def test_an_unknown_preset_is_refused():
    with pytest.raises(InputError, match="preset: should be one of slow_release"):
        run_timing([], [], preset="boom")


def test_the_demos_relay_is_quick_once_and_three_good_operations_clear_that():
    events = run_demo(390, "NS")
    assert calls(events) == [("NS", "TM_SHORT")]
    assert [round(alarm.time) for alarm in of_type(events, "alarm")] == [262, 385]
