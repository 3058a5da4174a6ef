import numpy as np
import pytest

from drivers.errors import InputError
from tests.support.room import calls, during, run_asset, run_demo
from tests.support.stations import of_type, raised

T = np.arange(200.0)
MONTH_S = np.arange(0, 30 * 86_400, 4 * 3600.0)
BRIEFLY = during(T, (50, 53), (110, 113), (170, 173))


@pytest.mark.parametrize(
    ("volts", "codes"),
    [
        (24 + 0.3 * np.sin(T), []),
        (24 - 0.02 * T, ["LV_LOW"]),
        (24 + 0.02 * T, ["LV_HIGH"]),
        (24 - 9.0 * BRIEFLY, ["LV_LOW"]),
        (24 - 9.0 * during(T, (99, 102)), []),
        (23 + 2.5 * (T > 100), ["LV_STEP"]),
        (24 + 0.8 * np.sin(T), ["LV_FLUCTUATION"]),
    ],
)
def test_a_panels_output(volts, codes):
    events = run_asset("levels", 1, {"value": volts}, preset="panel_output", nominal=24)
    assert raised(events) == codes


@pytest.mark.parametrize(("on", "codes"), [(T < 100, []), (T < 150, ["LV_LOW"])])
def test_a_value_is_judged_only_under_its_condition(on, codes):
    columns = {"value": 5.0 * (T < 100), "when": on}
    assert raised(run_asset("levels", 1, columns, limits={"min": 4})) == codes


@pytest.mark.parametrize("blown", [T > 100, T % 60 == 30])
def test_a_fuse(blown):
    (alarm,) = of_type(run_asset("levels", 1, {"contact": blown}, preset="fuse"), "alarm")
    assert (alarm.code, alarm.text) == ("LV_CONTACT", "The contact shows a fault: Fuse")


def test_falling_insulation_is_foretold():
    columns = {"value": 31 - MONTH_S[:120] / 86_400}
    (alarm,) = of_type(run_asset("levels", 1 / 14_400, columns, preset="insulation"), "alarm")
    assert (alarm.code, alarm.evidence["value_unit"]) == ("LV_TREND", "MΩ")
    assert alarm.time / 86_400 + alarm.evidence["days_left"] == pytest.approx(30, abs=0.5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"preset": "panel_output"}, "needs limits, nominal"),
        ({"limits": {"min": 2, "max": 1}}, "less than max"),
        ({"preset": "insulation", "unit": "kΩ"}, "are in MΩ"),
    ],
)
def test_a_table_that_cannot_be_judged_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        run_asset("levels", 1, {"value": T}, **keys)


def test_the_demos_cable_leaks():
    assert calls(run_demo(255, "T1", "K1")) == [("K1", "LV_LOW")]
