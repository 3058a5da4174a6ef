import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

from drivers.errors import InputError
from monitor.kinds.track_circuit.simulation.cab_code import code_waveform
from rules.cab_codes import TIMES_S, Aspect
from rules.catalogue import term
from tests.support.stations import of_type, raised
from tests.support.traction import (
    CODES_S,
    alarm,
    code_times,
    keying,
    noise_in_band,
    readings,
    run_codes,
    sine,
    times,
)

RATE = 400
T = times(16, RATE)
GREEN, YELLOW, RED_YELLOW = (CODES_S[5, pulses] for pulses in (3, 2, 1))


def coded(times_s=GREEN, hz=25, level=110.0, t=T):
    return keying(t + 0.413, times_s) * sine(t, hz * 1.001, level)


def last(events):
    return of_type(events, "reading", "1P")[-1].values


@pytest.mark.parametrize("carrier_hz", [25, 50, 75])
@pytest.mark.parametrize(("transmitter", "pulses"), CODES_S)
def test_every_code_is_read_at_10_db_with_times_within_20_ms(transmitter, pulses, carrier_hz):
    t, times_s = times(24, RATE), CODES_S[transmitter, pulses]
    noise = noise_in_band(t, 3 / 10**0.5, 20, seed=(transmitter, pulses, carrier_hz))
    events = run_codes(RATE, code_current=coded(times_s, carrier_hz, 3.0, t) + noise)
    assert raised(events) == []
    assert set(readings(events, "code_aspect")[9:]) == {pulses}
    assert set(readings(events, "code_aspect")) <= {None, 0, pulses}
    values = last(events)
    assert (values["code_transmitter"], values["code_carrier_hz"]) == (transmitter, carrier_hz)
    assert code_times(values) == approx(times_s, abs=0.02)
    assert values["code_cycle_s"] == approx({5: 1.60, 7: 1.86}[transmitter], abs=0.02)
    assert values["code_current_a"] == approx(3, rel=0.15)


@pytest.mark.parametrize("rate_hz", [150, 249.35, 11_025])
def test_k6_judges_the_pulses_and_not_the_gaps(rate_hz):
    t = times(18, rate_hz)
    for level_v, codes in ((103, []), (97, ["FR14"])):
        events = run_codes(rate_hz, code=coded(CODES_S[7, 1], 50, level_v, t))
        assert readings(events, "code_v")[1:] == approx([level_v] * 17, rel=0.01)
        assert raised(events) == codes


@pytest.mark.parametrize("rate_hz", [10, 50, 150])
def test_a_transducer_that_follows_the_pulses(rate_hz):
    lagging = lfilter([1 / 30], [1, -29 / 30], 110 * keying(times(16, 1500), GREEN))
    events = run_codes(rate_hz, kind="level", code=lagging[:: 1500 // rate_hz])
    assert raised(events) == []
    assert readings(events, "code_v")[1:] == approx([110] * 15, rel=0.03)
    assert code_times(last(events)) == approx(GREEN if rate_hz > 10 else [], abs=0.02)


@pytest.mark.parametrize("rate_hz", [1, 10, 150])
def test_a_steady_level_is_taken_as_it_is(rate_hz):
    t = times(40, rate_hz)
    events = run_codes(rate_hz, kind="level", code=np.where(t < 20, 110.0, 60.0))
    assert readings(events, "code_v")[:20] == approx([110] * 20)
    assert readings(events, "code_v")[21:] == approx([60] * 19)
    assert raised(events) == ["FR14"]
    assert "code_aspect" not in last(events)


def test_the_voltage_and_the_aspect_fall_when_the_code_stops():
    t = times(26, RATE)
    events = run_codes(RATE, code=coded(t=t) * (t < 8) + noise_in_band(t, 0.1, 20, seed=1))
    assert readings(events, "code_aspect")[7] == 3
    assert max(readings(events, "code_v")[9:]) < 1
    assert set(readings(events, "code_aspect")[9:]) == {0}
    assert raised(events) == ["FR14"]


def test_no_code_is_due_while_the_circuit_is_clear():
    both = {"code": coded() * (T > 8), "code_current": coded(level=2.0) * (T > 8)}
    assert raised(run_codes(RATE, occupied=T > 8, **both)) == []


@pytest.mark.parametrize("transmitter", [5, 7])
def test_changes_of_aspect_are_followed_without_an_alarm_or_a_wrong_time(transmitter):
    order, cycle_s = (3, 2, 1, 3, 1, 2, 3), {5: 1.60, 7: 1.86}[transmitter]
    t = times(len(order) * 7 * cycle_s, RATE)
    sent = np.array(order)[(t // (7 * cycle_s)).astype(int)]
    keyed = sum(keying(t, CODES_S[transmitter, n]) * (sent == n) for n in (1, 2, 3))
    events = run_codes(RATE, code=keyed * sine(t, 50, 110))
    assert raised(events) == []
    aspects = [aspect for aspect in readings(events, "code_aspect") if aspect]
    assert tuple(np.array(aspects)[np.diff(aspects, prepend=0) != 0]) == order
    for values in (event.values for event in of_type(events, "reading", "1P")):
        if found_s := code_times(values):
            assert found_s == approx(CODES_S[transmitter, values["code_aspect"]], abs=0.02)


def test_in_noise_red_yellow_does_not_turn_yellow_by_way_of_green():
    t = times(36, RATE)
    keyed = np.where(t < 8 * 1.86, keying(t, CODES_S[7, 1]), keying(t, CODES_S[7, 2]))
    for seed in range(4):
        noise = noise_in_band(t, 3 / 10**0.5, 20, seed)
        events = run_codes(RATE, code_current=keyed * sine(t, 50, 3) + noise)
        assert set(readings(events, "code_aspect")) - {None, 0} == {1, 2}


@pytest.mark.parametrize(
    ("times_s", "wrong"),
    [
        ((0.40, 0.09, 0.21, 0.13, 0.21, 0.56), "code_pulse_1_s"),
        ((0.37, 0.10, 0.40, 0.73), "code_gap_1_s"),
        ((0.34, 0.21, 0.37, 0.68), "code_gap_1_s"),
        ((0.34, 0.15, 0.21, 0.13, 0.12, 0.65), "code_pulse_3_s"),
        ((0.34, 0.15, 0.23, 0.13, 0.23, 1.10), "code_gap_3_s"),
        ((0.20, 0.51), "code_cycle_s"),
        ((0.255, 0.61), "code_cycle_s"),
    ],
)
def test_bad_timing_is_named(times_s, wrong):
    events = run_codes(RATE, code=coded(times_s))
    assert raised(events) == ["TC_CODE_TIMING"]
    evidence = alarm(events, "TC_CODE_TIMING").evidence
    assert evidence["code_wrong_time"] == wrong
    assert code_times(evidence) == approx(times_s, abs=0.01)
    worded = [*evidence, evidence["aspect"], *(n for n in last(events) if "code" in n)]
    assert [name for name in worded if term(name, "uk") == name] == []


@pytest.mark.parametrize("change_s", [-0.03, 0.03])
def test_the_spread_between_transmitters_is_no_fault(change_s):
    times_s = np.add(GREEN, [change_s, -change_s] * 3)
    assert raised(run_codes(RATE, code=coded(times_s))) == []


def test_a_wandering_motor_and_a_carrier_that_restarts_with_each_pulse():
    rng = np.random.default_rng(3)
    times_s = np.tile(GREEN, 15) + rng.uniform(-0.015, 0.015, 90)
    t = times(22, RATE)
    phases = rng.uniform(0, 7, 91)[np.searchsorted(np.cumsum(times_s), t)]
    events = run_codes(RATE, code=keying(t, times_s) * sine(t, 25, 110, phases))
    assert raised(events) == []
    assert set(readings(events, "code_aspect")[7:]) == {3}
    assert readings(events, "code_v")[1:] == approx([110] * 21, rel=0.03)


def test_the_wrong_transmitter_is_bad_timing_and_clears_once_replaced():
    t = times(36, RATE)
    code = np.where(t < 16, coded(CODES_S[7, 2], t=t), coded(YELLOW, t=t))
    events = run_codes(RATE, {"transmitter": 5}, code=code)
    assert alarm(events, "TC_CODE_TIMING").time < 16 < alarm(events, "TC_CODE_TIMING", False).time


@pytest.mark.parametrize(("carrier_hz", "least_a"), [(25, 1.4), (50, 2.0), (75, 1.4)])
@pytest.mark.parametrize("occupied", [1.0, None])
def test_low_current_is_judged_by_the_carrier(carrier_hz, least_a, occupied):
    for share, codes in ((1.03, []), (0.97, ["TC_CODE_CURRENT"])):
        current = coded(YELLOW, carrier_hz, share * least_a)
        assert raised(run_codes(RATE, occupied=occupied, code_current=current)) == codes


def test_a_diesel_line_sets_its_own_current():
    current = coded(hz=50, level=1.3)
    assert raised(run_codes(RATE, {"current_min_a": 1.2}, code_current=current)) == []


@pytest.mark.parametrize("carrier_hz", [25, 75])
def test_a_code_is_found_under_traction_current(carrier_hz):
    t = times(16, 1000)
    traction = (sine(t, 50.05, 30) + sine(t, 150.15, 6)) * (1 + 0.3 * np.sin(t)) + 5
    events = run_codes(1000, code_current=coded(GREEN, carrier_hz, 1.6, t) + traction)
    assert raised(events) == []
    assert last(events)["code_current_a"] == approx(1.6, rel=0.03)
    assert code_times(last(events)) == approx(GREEN, abs=0.02)


def test_the_current_grows_as_a_train_draws_near():
    t = times(30, RATE)
    events = run_codes(RATE, code_current=coded(level=1.6 / (1 - t / 32), t=t))
    assert raised(events) == []
    assert set(readings(events, "code_aspect")[6:]) == {3}


LONG = times(28, RATE)
NO_CODES = {
    "a relay that sticks": np.where(LONG < 8, coded(t=LONG), sine(LONG, 25, 110)),
    "four pulses": coded((0.2, 0.13) * 3 + (0.2, 0.5), t=LONG),
    "no long gap": coded((0.25, 0.25), t=LONG),
}


@pytest.mark.parametrize("case", NO_CODES)
def test_what_is_no_code_is_unreadable(case):
    events = run_codes(RATE, code=NO_CODES[case])
    assert raised(events) == ["TC_CODE_UNREADABLE"]
    assert last(events)["code_aspect"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_pulses_without_a_rhythm_raise_an_alarm(seed):
    """By chance they may pass for a code for a while, but then for a badly timed one."""
    events = run_codes(RATE, code=coded(np.random.default_rng(seed).uniform(0.1, 0.7, 80), t=LONG))
    assert raised(events)
    assert set(raised(events)) <= {"TC_CODE_UNREADABLE", "TC_CODE_TIMING"}


@pytest.mark.parametrize("start_s", [3.0, 3.4, 3.8, 4.2])
@pytest.mark.parametrize("carrier_hz", [25, 50, 75])
def test_the_clicks_of_a_code_on_other_carriers_are_not_taken_for_it(carrier_hz, start_s):
    events = run_codes(RATE, code=coded(GREEN, carrier_hz) * (start_s < T))
    assert set(readings(events, "code_carrier_hz")) == {None, carrier_hz}
    assert readings(events, "code_v")[5:] == approx([110] * 11, rel=0.01)


def test_a_carrier_that_was_never_keyed_alarms_where_codes_are_declared():
    steady = sine(T, 50, 110)
    assert raised(run_codes(RATE, code=steady)) == []
    assert raised(run_codes(RATE, {"transmitter": 5}, code=steady)) == ["TC_CODE_UNREADABLE"]


def test_noise_alone_is_never_a_code():
    noise = noise_in_band(times(120, RATE), 1, 20, seed=5)
    assert not any(readings(run_codes(RATE, occupied=0.0, code=noise), "code_aspect"))


def test_lost_samples_are_bridged_and_a_dead_input_is_unknown():
    code = coded()
    code[::173] = np.nan
    code[T > 12] = np.nan
    events = run_codes(RATE, code=code)
    assert readings(events, "code_v")[1:12] == approx([110] * 11, rel=0.01)
    assert readings(events, "code_aspect")[11] == 3
    assert last(events)["code_v"] is last(events)["code_aspect"] is None
    assert "FR14" not in raised(events)


def test_any_split_into_blocks_gives_the_same_events():
    code = coded((0.37, 0.10, 0.40, 0.73))
    assert run_codes(RATE, block=13, code=code) == run_codes(RATE, block=9999, code=code)


@pytest.mark.parametrize(
    ("rate_hz", "settings", "message"),
    [
        (150, {"carrier_hz": 75}, "inputs.code: .* cannot carry a 75 Hz code"),
        (50, {}, "inputs.code: .* cannot carry a 25 Hz code"),
        (RATE, {"carrier_hz": 60}, "carrier_hz"),
        (RATE, {"first_gap_min_s": 0.2}, "should be below first_gap_max_s"),
    ],
)
def test_what_cannot_work_is_refused(rate_hz, settings, message):
    with pytest.raises(InputError, match=message):
        run_codes(rate_hz, settings, code=T)


def test_the_simulator_sends_the_published_code():
    events = run_codes(RATE, code=code_waveform(T, TIMES_S[7, Aspect.YELLOW], 75, 120.0))
    assert code_times(last(events)) == approx((0.34, 0.15, 0.59, 0.78), abs=0.01)
    assert last(events)["code_v"] == approx(120, rel=0.01)
