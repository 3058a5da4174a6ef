from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from monitor.kinds.track_circuit.monitor.ballast import curve_of
from monitor.kinds.track_circuit.table.line import LineSettings
from monitor.station.asset_monitor import WiringError
from rules.rail_line import field, rail_ohm_per_km, tonal_circuit
from rules.rail_line.two_port import parse_phasor
from tests.support.ladder import Ladder, at, tonal, worked_25hz


def model_of(ladder):
    return LineSettings(**ladder.line_table()).circuit(480, ladder.length_km)


@pytest.mark.parametrize("ladder", [worked_25hz(), tonal()])
@pytest.mark.parametrize("ballast_ohm_km", [0.2, 1, 50])
@pytest.mark.parametrize("share", [None, 0, 0.3, 1])
def test_the_model_agrees_with_a_ladder(ladder, ballast_ohm_km, share):
    shunt_km = None if share is None else share * ladder.length_km
    receiver_v, source_a, _ = ladder.solve(ballast_ohm_km, shunt_km)
    solved = model_of(ladder).solve(ballast_ohm_km, shunt_km=shunt_km)
    assert solved.receiver_v == approx(receiver_v, rel=1e-3)
    assert solved.source_a == approx(source_a, rel=1e-3)


def test_the_current_ahead_of_a_dead_short_is_the_current_in_it():
    ladder = worked_25hz()
    solved = model_of(ladder).solve(1.0, shunt_km=2.1, shunt_ohm=1e-5)
    assert solved.rail_a == approx(ladder.solve(1.0, 2.1, 1e-5)[2], rel=1e-3)


@pytest.mark.parametrize("shunt_km", [None, 0.2, 0.8])
def test_a_break_is_the_published_impedance_on_either_side_of_a_shunt(shunt_km):
    ladder, z, r, break_km = tonal(), at(5.4, 80), 2.0, 0.40125
    gamma = 1.7 * np.sqrt(z / r) / np.sqrt(4.6)
    coths = 1 / np.tanh(gamma * break_km) + 1 / np.tanh(gamma * (1 - break_km))
    gap_ohm = 1.7 * np.sqrt(z * r) * np.sqrt(4.6) * coths
    expected = ladder.solve(r, shunt_km, gap_km=break_km, gap_ohm=gap_ohm)[0]
    solved = model_of(ladder).solve(r, shunt_km=shunt_km, break_km=break_km)
    assert solved.receiver_v == approx(expected, rel=5e-3)


def test_a_train_outside_loads_the_end_through_the_rails_between():
    ladder = tonal()
    expected = ladder.solve(5.0, 1.0, 0.06 + 0.05 * ladder.rail_ohm_per_km)[0]
    assert model_of(ladder).solve(5.0, shunt_km=1.05).receiver_v == approx(expected, rel=1e-3)


def test_the_assumed_tonal_ends_behave_like_the_published_model():
    circuit = tonal_circuit(480, 0.7)
    dry_v = abs(circuit.solve(50.0).receiver_v)
    assert 1 - abs(circuit.solve(1.0).receiver_v) / dry_v == approx(0.22, abs=0.05)
    assert 1 - abs(circuit.solve(50.0, shunt_km=0.35).receiver_v) / dry_v == approx(0.93, abs=0.03)


def test_rail_impedance_follows_the_table_and_goes_on_rising():
    assert rail_ohm_per_km(25) == approx(at(0.5, 52))
    assert rail_ohm_per_km(580) == approx(at(6.2, 80))
    assert 0.8 < abs(rail_ohm_per_km(75)) < 1.2
    assert 30 < abs(rail_ohm_per_km(5000)) < 7.9 * 5000 / 780


@pytest.mark.parametrize("text", ["0.5@52", " 0.5∠52° ", "0.5 @ 52"])
def test_a_phasor_is_a_magnitude_and_degrees(text):
    assert parse_phasor(text) == approx(at(0.5, 52))


def test_the_table_survives_being_written_into_a_capture():
    written = LineSettings(**tonal().line_table()).model_dump(mode="json", exclude_none=True)
    solved = LineSettings(**written).circuit(480, 1.0).solve(2.0)
    assert solved.receiver_v == approx(model_of(tonal()).solve(2.0).receiver_v, rel=1e-12)


@pytest.mark.parametrize("text", ["", "@", "1@", "0,5@52", "nan", "1@inf", "1@2@3", "1e99"])
def test_other_text_is_no_phasor(text):
    with pytest.raises(ValueError, match="should"):
        parse_phasor(text)


@pytest.mark.parametrize(
    ("z", "r", "length_km"), [(at(0.5, 52), 1.0, 2.0), (at(5.4, 80), 8.0, 0.5), (at(7.9, 80), 1, 1)]
)
def test_every_field_method_finds_the_rails_and_the_ballast(z, r, length_km):
    def seen(load_ohm, km=length_km):
        return 1 / Ladder(km, z, [], [], load_ohm).solve(r)[1]

    short_ohm = seen(1e-9)
    for found in (
        field.open_and_short(length_km, seen(1e9), short_ohm),
        field.two_shorts(length_km, short_ohm, seen(1e-9, 2 * length_km)),
        field.two_loads((0.5, 4.0), length_km, seen(0.5), seen(4.0)),
    ):
        assert found.rail_ohm_per_km == approx(z, rel=2e-3)
        assert found.ballast_ohm_km == approx(r, rel=2e-3)
        assert found.plausible
    assert field.near_short(0.05, seen(1e-9, 0.05)).rail_ohm_per_km == approx(z, rel=0.01)
    assert not field.open_and_short(length_km, short_ohm, seen(1e9)).plausible


@pytest.mark.parametrize("ohm_km", [0.25, 1, 7, 50])
def test_exact_inputs_give_the_ballast_within_one_percent(ohm_km):
    curve = curve_of(LineSettings(**tonal().line_table()), 480, 1.0)
    level, phase_deg = tonal().reading(ohm_km)
    phased, alone = curve.estimate(level, phase_deg), curve.estimate(level, None)
    assert (phased.ohm_km, alone.ohm_km) == approx((ohm_km, ohm_km), rel=0.01)
    assert alone.low_ohm_km <= phased.low_ohm_km < ohm_km < phased.high_ohm_km <= alone.high_ohm_km


@pytest.mark.parametrize("ohm_km", [0.25, 0.8, 3, 20])
def test_the_range_holds_the_truth_when_the_rails_are_not_as_described(ohm_km):
    curve = curve_of(LineSettings(**tonal().line_table()), 480, 1.0)
    estimate = curve.estimate(*replace(tonal(), rail_ohm_per_km=at(5.4 * 1.05, 80)).reading(ohm_km))
    assert estimate.fits
    assert estimate.low_ohm_km < ohm_km < estimate.high_ohm_km


def test_calibration_points_stand_in_for_the_end_equipment():
    curve = curve_of(LineSettings(calibration=tonal().calibration([0.5, 1.5, 5, 30])), 480, 1.0)
    for ohm_km in (0.3, 1, 3, 10):
        assert curve.estimate(*tonal().reading(ohm_km)).ohm_km == approx(ohm_km, rel=0.03)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("slip", [{"ballast_ohm_km": 50}, {"receiver_v": 1e6}, {"phase_deg": 90}])
def test_calibration_points_that_contradict_each_other_are_refused(slip):
    points = tonal().calibration([0.5, 1.5, 5, 30])
    points[0] |= slip
    with pytest.raises(WiringError, match="contradict"):
        curve_of(LineSettings(calibration=points), 480, 1.0)
