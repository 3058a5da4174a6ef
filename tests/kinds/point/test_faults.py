"""Each PT_ code is raised by its fault, explains itself, and clears."""

import numpy as np
import pytest

from rules.catalogue import term
from tests.support.points import (
    PHASES,
    changes,
    findings_in,
    joined,
    simulated,
    three_phase,
    throws_in,
    trained,
    watch,
)
from tests.support.stations import of_type

POWER = ("power",)
ON_ANY_MOTOR = ("dirty_chairs", "jerky", "springing", "high_load", "no_load_current", "slow")
FAILURES = ("obstruction", "interrupted", "no_start")


@pytest.mark.parametrize(
    ("motor", "inputs", "fault"),
    [("dc", ("current",), fault) for fault in (*ON_ANY_MOTOR, *FAILURES)]
    + [("ac", POWER, fault) for fault in (*ON_ANY_MOTOR, *FAILURES, "detection")]
    + [("ac", PHASES, fault) for fault in ("phase_loss", "detection", *FAILURES)],
)
def test_a_fault_raises_its_own_code_and_sound_throws_clear_it(motor, inputs, fault):
    code, simulate = f"PT_{fault.upper()}", simulated if motor == "dc" else three_phase
    throws = simulate([(fault, 0.6)] + [None] * 4, inputs=inputs)
    events, _ = watch(joined(throws, pause_s=1.5), motor=motor, learned=trained(motor, inputs))
    assert [throw.findings for throw in of_type(events, "throw")] == [[code]] + [[]] * 4
    assert changes(events) == [f"+{code}", f"-{code}"]
    evidence = of_type(events, "alarm")[0].evidence
    assert 0.5 <= evidence["confidence"] < 1
    names = {*evidence, evidence["reason"], *of_type(events, "throw")[0].features}
    assert [name for name in names if term(name, "uk") == name] == []


@pytest.mark.parametrize(
    ("simulate", "motor", "inputs", "fault"),
    [
        (simulated, "dc", ("current",), "obstruction"),
        (simulated, "dc", ("current",), "no_start"),
        (three_phase, "ac", POWER, "obstruction"),
        (three_phase, "ac", PHASES, "obstruction"),
        (three_phase, "ac", PHASES, "phase_loss"),
        (three_phase, "ac", PHASES, "interrupted"),
    ],
)
def test_a_gross_fault_is_caught_in_the_very_first_throw(simulate, motor, inputs, fault):
    columns = joined(simulate([(fault, 0.75)], inputs=inputs))
    assert findings_in(columns, motor=motor) == [[f"PT_{fault.upper()}"]]


def test_an_obstruction_is_raised_while_the_motor_still_runs():
    events, _ = watch(joined(simulated(["obstruction"])), learned=trained())
    (alarm,), (throw,) = of_type(events, "alarm"), of_type(events, "throw")
    assert alarm.time < throw.time + throw.duration_s - 2


def test_a_jam_as_heavy_as_the_surge_is_no_stalled_rotor():
    jam = np.r_[900, 900, np.full(60, 330), np.full(260, 890)]
    found = findings_in(joined([{"power": jam}]), motor="ac", learned=trained("ac", POWER))
    assert found == [["PT_OBSTRUCTION"]]


def test_a_series_motor_that_a_heavy_load_slows_is_not_obstructed():
    """With V = R i + k i ω and a stall current of 8 A, speed goes as 1/i - 1/8."""

    def throw(moving_a):
        points = round(60 * (1 / 2 - 1 / 8) / (1 / moving_a - 1 / 8))
        return {"current": np.r_[7, 4, np.full(15, 1.3), np.full(points, moving_a)]}

    found = findings_in(joined([throw(2)] * 20 + [throw(2.9)], pause_s=1.5))
    assert found == [[]] * 20 + [["PT_HIGH_LOAD"]]


@pytest.mark.parametrize("fault", ["friction_high", "friction_low"])
def test_a_wrong_clutch_stands_until_a_good_run_on_it(fault):
    code = f"PT_{fault.upper()}"
    throws = simulated([fault, None, None, None, "obstruction"])
    events, _ = watch(joined(throws), learned=trained())
    *_, last = found = of_type(events, "throw")
    assert [found[0].findings, last.findings] == [["PT_OBSTRUCTION", code], ["PT_OBSTRUCTION"]]
    assert [a.time > last.time for a in of_type(events, "alarm") if a.code == code] == [False, True]


def test_a_fault_of_one_direction_is_not_cleared_by_the_other():
    events, _ = watch(joined(simulated([None, ("springing", 0.7)] * 3 + [None])), learned=trained())
    assert changes(events) == ["+PT_SPRINGING"]
    assert of_type(events, "alarm")[0].evidence["direction"] == "b"


def test_a_new_spectral_line_is_a_motor_fault_at_its_frequency():
    throws = simulated([None] * 16, rate_hz=1000, waveform=True)
    throws = [{"current": np.abs(throw["current"])} for throw in throws]
    last = throws[-1]["current"]
    last += 0.06 * np.sin(2 * np.pi * 175 * np.arange(len(last)) / 1000)
    events, _ = watch(joined(throws, 1000, 1.5), 1000, kind="waveform")
    assert changes(events) == ["+PT_MOTOR"]
    assert of_type(events, "alarm")[0].evidence["line_hz"] == pytest.approx(175, abs=1)


def test_a_shape_that_no_rule_names_is_an_anomaly():
    usual, _, strange = throws = simulated([None] * 3)
    strange["current"][28:42] *= 0.55
    usual, _, strange = throws_in(joined(throws), learned=trained())
    assert (usual.findings, strange.findings) == ([], ["PT_ANOMALY"])
    assert usual.features["novelty"] < 1.5 < 2.5 < strange.features["novelty"]


def with_contacts(throws, positions):
    """`positions`: where the point lies at first, and after each throw."""
    parts = []
    for throw, position in zip([{"current": np.zeros(0)}, *throws], positions, strict=True):
        current = np.r_[np.abs(throw["current"]), np.zeros(250)]
        shown = np.arange(len(current)) > len(throw["current"])
        parts.append((current, shown & (position == "normal"), shown & (position == "reverse")))
    return dict(zip(("current", "normal", "reverse"), np.hstack(parts), strict=True))


def test_contacts_give_the_direction_and_show_a_missing_detection():
    positions = ["normal", "reverse", "normal", None, "normal", "reverse"]
    events, _ = watch(with_contacts(simulated([None] * 5), positions))
    throws = of_type(events, "throw")
    assert [t.direction for t in throws] == ["reverse", "normal", "reverse", "normal", "reverse"]
    assert [t.findings for t in throws] == [[], [], ["PT_DETECTION"], [], []]
    assert changes(events) == ["+PT_DETECTION", "-PT_DETECTION"]


def test_detection_lost_at_rest_is_raised_until_it_is_back():
    events, _ = watch(with_contacts([{"current": np.zeros(0)}] * 2, ["normal", None, "normal"]))
    assert changes(events) == ["+PT_DETECTION", "+PT_NO_START", "-PT_NO_START", "-PT_DETECTION"]
    assert of_type(events, "alarm")[1].grouped_under.code == "PT_DETECTION"


def test_voltage_that_draws_no_current_is_a_failure_to_start():
    voltage = np.repeat([0.0, 160, 0], 75)
    events, _ = watch({"current": 0 * voltage, "voltage": voltage})
    assert changes(events) == ["+PT_NO_START"]


def test_polarity_gives_the_direction_where_the_site_says_which():
    throws = throws_in(joined(simulated([None] * 2)), positive_to="reverse")
    assert [throw.direction for throw in throws] == ["reverse", "normal"]


def test_a_site_limit_on_duration_holds_from_the_first_throw():
    columns = joined(three_phase([None]))
    assert findings_in(columns, motor="ac", limits={"max_duration_s": 4}) == [["PT_SLOW"]]
