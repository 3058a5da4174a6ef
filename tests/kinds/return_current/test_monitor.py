import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from pytest import approx

from drivers.errors import InputError
from monitor.kinds.return_current import simulation as simulated
from rules.catalogue import entries, term
from tests.support.stations import Arrays, of_type, raised, replay_of, run
from tests.support.traction import (
    MEASURED_A,
    alarm,
    icing,
    inverter_train,
    readings,
    run_return,
    sine,
    split,
    times,
)

RATE = 2000
T = times(10, RATE)
MAINS = sine(T, 50, 150)
EIGHT = {f"EMC_{hz}" for hz in MEASURED_A if hz != 5000}


def last(events, name):
    return readings(events, name)[-1]


@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(12_000, 49.8), (44_100, 50.1), (48_000, 50)])
def test_the_inverter_train_exceeds_eight_bands_by_both_methods(rate_hz, mains_hz):
    events = run_return(rate_hz, current=inverter_train(times(6, rate_hz), mains_hz))
    assert sorted(raised(events)) == sorted(EIGHT)
    for hz, level_a in MEASURED_A.items():
        assert readings(events, f"band_{hz}_a") == approx([level_a] * 6, rel=0.02)
        by_filter = [a for a in readings(events, f"band_{hz}_filter_a") if a is not None]
        assert by_filter and by_filter == approx([level_a] * len(by_filter), rel=0.02)


def test_the_command_reads_a_recording_and_names_the_bands_beyond_its_rate(tmp_path):
    current = inverter_train(times(10, 16_000)) - sine(times(10, 16_000), 4545, 0.5, 4545)
    soundfile.write(tmp_path / "i.wav", current[::2] / 1000, 8000, subtype="FLOAT")
    (tmp_path / "site.toml").write_text(
        '[site]\nid = "s"\n[sources.rec]\ndriver = "file"\npath = "i.wav"\n'
        '[[return_currents]]\nid = "DT1"\ntraction = "ac"\n'
        'inputs.current = { source = "rec", channel = 0, kind = "waveform", scale = 1000.0 }\n'
    )

    def wayside(*words):
        command = [Path(sys.executable).with_name("wayside"), *words, tmp_path / "site.toml"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    rules = wayside("check", "--details")
    assert "off: EMC_4545 (not measured: needs 9259 samples/s, has 8000)" in rules
    events = [json.loads(line) for line in wayside("analyze", "--json").splitlines()]
    values = [e["values"] for e in events if e["type"] == "reading" and e["asset"] == "DT1"][-1]
    assert values["band_420_a"] == approx(0.37, rel=0.02)
    assert values["band_4545_a"] is values["band_5555_a"] is None
    assert sum(e["type"] == "alarm" for e in events) == 6


@pytest.mark.parametrize(
    ("hz", "limit_a"), [(50, 1.3), (75, 4.1), (175, 0.4), (25, 1), (580, 0.35)]
)
def test_a_band_alarms_just_above_its_limit_and_not_just_below(hz, limit_a):
    for share, codes in ((1.02, [f"EMC_{hz}"]), (0.98, [])):
        current = 1500 + sine(T, 300, 15) + sine(T, 600, 5) + sine(T, hz, share * limit_a)
        assert raised(run_return(RATE, "dc", current=current)) == codes


def test_a_site_with_several_trains_raises_a_limit():
    current = MAINS + sine(T, 420, 0.5) + sine(T, 480, 0.5)
    events = run_return(RATE, table={"limits": {"band_420_a": 0.7}}, current=current)
    assert raised(events) == ["EMC_480"]


def test_an_alarm_comes_with_the_interference_and_goes_after_it():
    t = times(16, RATE)
    events = run_return(RATE, current=sine(t, 50, 150) + sine(t, 720, 0.5) * ((t > 3) & (t < 5)))
    assert 4.2 < alarm(events, "EMC_720").time < 5.3
    assert 10 < alarm(events, "EMC_720", active=False).time < 11


QUIET = {
    "start-up at 800 A, off frequency": ("ac", sine(T, 49.6, 800) + sine(T, 148.8, 160)),
    "load steps": (
        "ac",
        sine(T, 50.05, 1) * np.array([0, 600, 100, 700, 0])[(T // 2.003).astype(int)],
    ),
    "a ramp": ("ac", sine(T, 50, 1) * np.clip((T - 3) * 400, 0, 800)),
    "a spike": ("ac", MAINS + 5000 * (T == 4)),
    "a loud burst of 0.55 s": ("ac", MAINS + sine(T, 420, 50) * (abs(T - 4.1) < 0.275)),
    "a ringing switch": ("ac", MAINS + sine(T, 480, 200) * np.exp(-abs(T - 4) / 0.05) * (T > 4)),
    "a transformer's inrush": ("ac", MAINS + 300 * np.exp(-abs(T - 4) / 0.3) * (T > 4)),
    "steps of DC": ("dc", 3000.0 * (abs(T - 5) < 2) + sine(T, 300.3, 30) + sine(T, 600.6, 15)),
    "digital silence": ("ac", 0 * T),
}


@pytest.mark.parametrize("case", QUIET)
def test_no_alarm_for(case):
    traction, current = QUIET[case]
    assert raised(run_return(RATE, traction, current=current)) == []
    assert raised(run_return(RATE, traction, **split(current, 0.03))) == []


def test_the_filters_hold_off_hundreds_of_amperes_too():
    events = run_return(RATE, current=sine(T, 49.7, 800))
    assert max(last(events, f"band_{hz}_filter_a") for hz in (25, 75, 175, 420)) < 0.03


@pytest.mark.parametrize("columns", [lambda i: {"current": i}, lambda i: split(i, 0.12)])
def test_the_limit_of_a_band_puts_055_ma_into_the_receiver(columns):
    events = run_return(RATE, "dc", **columns(500 + sine(T, 420, 0.35)))
    assert last(events, "receiver_equivalent_420_ma") == approx(0.55, abs=0.005)


def test_the_margin_with_a_rail_broken():
    table = {"length_km": 0.4, "broken_rail_signal_ma": 0.8}
    events = run_return(RATE, table=table, current=MAINS + sine(T, 420, 0.2))
    assert last(events, "broken_rail_margin_ma") == approx(
        0.8 * (3.509 - 1.188) - 43.4 / 38, abs=0.002
    )


def test_asymmetry_can_bring_a_permitted_harmonic_over_the_receivers_limit():
    events = run_return(RATE, "dc", **split(500 + sine(T, 580, 0.3), 0.2))
    assert sorted(raised(events)) == ["EMC_ASYMMETRY", "EMC_RECEIVER"]
    found_ma = alarm(events, "EMC_RECEIVER").evidence["receiver_equivalent_ma"]
    assert found_ma == approx(300 * 0.2 * 0.5 / 38, rel=0.01)


@pytest.mark.parametrize(
    ("traction", "asymmetry", "alarms"),
    [("ac", 0.04, 0), ("ac", 0.05, 1), ("dc", 0.12, 0), ("dc", -0.13, 1), ("dc", 1.0, 1)],
)
@pytest.mark.parametrize("kind", ["waveform", "level"])
def test_asymmetry_against_the_limit_of_its_traction(traction, asymmetry, alarms, kind):
    current = MAINS if (traction, kind) == ("ac", "waveform") else 400 + 0 * T
    events = run_return(RATE, traction, kind=kind, **split(current, asymmetry))
    assert last(events, "asymmetry_pct") == approx(100 * abs(asymmetry), abs=0.02)
    assert raised(events) == ["EMC_ASYMMETRY"] * alarms


def test_signal_currents_are_neither_interference_nor_asymmetry():
    signal = sine(T, 50, 8) + sine(T, 420, 2)
    events = run_return(RATE, "dc", rail_a=signal + 1.5, rail_b=-signal)
    assert raised(events) == []
    assert last(events, "asymmetry_pct") is None


def test_asymmetry_stands_between_trains_and_clears_under_a_balanced_one():
    t = times(30, 10)
    rails = split(300.0 * ((t < 8) | (t > 20)), np.where(t < 15, 0.3, 0.02))
    events = run_return(10, "dc", kind="level", **rails)
    assert alarm(events, "EMC_ASYMMETRY", active=False).time > 25


def test_a_reversed_probe_is_named_and_does_not_look_healthy():
    current = MAINS + sine(T, 420, 1)
    events = run_return(RATE, rail_a=current * 0.51, rail_b=current * -0.49)
    assert raised(events) == ["SYS_PROBE_REVERSED"]
    assert set(readings(events, "band_420_a")) == {None}


@pytest.mark.parametrize("periods", [2, 5])
@pytest.mark.parametrize("rate_hz", [150, 2205])
@pytest.mark.parametrize("columns", [lambda i: {"current": i}, lambda i: split(i, 0.12)])
def test_icing_under_600_a_magnetises_the_choke_with_144_a(columns, rate_hz, periods):
    table = {"limits": {"asymmetry_max_pct": 15}}
    current = icing(times(10, rate_hz), periods=periods)
    events = run_return(rate_hz, table=table, **columns(current))
    assert sorted(raised(events)) == ["EMC_CHOKE", "EMC_ICING"]
    assert max(readings(events, "magnetising_a")) == approx(14.4, rel=0.02)
    assert alarm(events, "EMC_CHOKE").evidence["magnetising_a"] == approx(14.4, rel=0.02)
    assert last(events, "dc_pulse_count") == 4


@pytest.mark.parametrize("rate_hz", [110, 120, 130, 171.43])
def test_each_dc_pulse_counts_once_where_a_period_is_no_whole_number_of_samples(rate_hz):
    events = run_return(rate_hz, current=icing(times(10, rate_hz)))
    assert last(events, "dc_pulse_count") == 4
    assert max(readings(events, "dc_a")) == approx(120, rel=0.03)


def test_icing_on_balanced_rails_spares_the_choke():
    events = run_return(RATE, **split(icing(T, share=-0.18), 0.04))
    assert raised(events) == ["EMC_ICING"]
    assert max(readings(events, "magnetising_a")) == approx(600 * 0.18 * 0.04, rel=0.02)


def test_icing_alarms_clear_after_the_pulses_stop():
    events = run_return(200, current=icing(times(75, 200)))
    assert alarm(events, "EMC_CHOKE", active=False).time == approx(8.6 + 20, abs=1)
    assert alarm(events, "EMC_ICING", active=False).time == approx(8.6 + 60, abs=1)


def test_steady_direct_current_saturates_the_choke_but_is_not_ice():
    assert raised(run_return(RATE, current=MAINS + 100)) == ["EMC_CHOKE"]


def test_a_faulty_rectifier_shows_as_100_and_200_hz():
    current = 1000 + sine(T, 300, 20) + sine(T, 100, 4) + sine(T, 200, 3)
    events = run_return(RATE, "dc", current=current)
    assert raised(events) == ["EMC_RECTIFIER"]
    assert last(events, "rectifier_a") == approx(5, rel=0.01)


def test_mains_sampled_too_slowly_is_not_taken_for_25_hz():
    events = run_return(75, current=sine(times(10, 75), 50, 150))
    assert raised(events) == []
    assert set(readings(events, "band_25_a")) == {None}


def test_a_gap_is_unknown_and_neither_raises_nor_clears():
    t = times(24, RATE)
    current = np.where((t > 4) & (t < 12), np.nan, sine(t, 50, 400) + sine(t, 420, 1))
    events = run_return(RATE, current=current)
    assert [(e.code, e.active) for e in of_type(events, "alarm") if "EMC" in e.code] == [
        ("EMC_420", True)
    ]
    assert readings(events, "band_420_a")[7] is None
    assert last(events, "band_420_filter_a") == approx(1, rel=0.01)


@pytest.mark.parametrize("bad", [np.nan, 1e300])
def test_a_waveform_riddled_with_gaps_says_that_it_is_blind(bad):
    current = MAINS.copy()
    current[::700] = bad
    assert raised(run_return(RATE, current=current)) == ["SYS_INPUT_GAPS"]


def test_any_split_into_blocks_gives_the_same_events():
    rails = split(icing(T) + sine(T, 420, 1), 0.12)
    assert run_return(RATE, block=37, **rails) == run_return(RATE, block=20_000, **rails)


@pytest.mark.parametrize("traction", ["ac", "dc"])
def test_every_code_and_name_has_its_words(traction):
    current = icing(T) + 500 * (traction == "dc") + sine(T, 420, 1) + sine(T, 100, 9)
    events = run_return(RATE, traction, **split(current, 0.3))
    names = {name for e in of_type(events, "alarm") for name in e.evidence}
    names |= of_type(events, "reading", "DT1")[-1].values.keys()
    wire = {"source": "rec", "channel": 0}
    site = {"return_currents": [{"id": "D", "traction": traction, "inputs": {"current": wire}}]}
    replay = replay_of(site, rec=Arrays(rate_hz=10, columns={"i": T}))
    monitor = replay.pipeline.monitors["D"]
    assert monitor.rules().keys() <= entries().keys()
    assert [name for name in names | monitor.limits().keys() if term(name, "uk") == name] == []


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"rail_a": {}}, "needed together"),
        ({"rail_a": {}, "rail_b": {}}, "different channels"),
        ({"rail_a": {}, "rail_b": {"channel": 1, "kind": "waveform"}}, "same kind"),
        (
            {"rail_a": {"kind": "waveform"}, "rail_b": {"source": "b", "kind": "waveform"}},
            "one source",
        ),
    ],
)
def test_wiring_that_makes_no_sense_is_refused(inputs, message):
    wires = {name: {"source": "a", "channel": 0} | wire for name, wire in inputs.items()}
    source = Arrays(rate_hz=RATE, columns={"x": T, "y": T})
    with pytest.raises(InputError, match=f"return_currents.*inputs.*{message}"):
        run(
            {"return_currents": [{"id": "D", "traction": "ac", "inputs": wires}]},
            a=source,
            b=source,
        )


def test_slow_rail_transducers_lend_their_asymmetry_to_one_fast_probe():
    inputs = {name: {"source": "rack", "channel": name} for name in ("rail_a", "rail_b")}
    inputs["current"] = {"source": "rec", "channel": 0, "kind": "waveform"}
    events = run(
        {"return_currents": [{"id": "D", "traction": "ac", "inputs": inputs}]},
        rec=Arrays(rate_hz=RATE, columns={"i": icing(T)}),
        rack=Arrays(rate_hz=10, columns=split(np.full(100, 424.0), 0.03)),
    )
    assert max(readings(events, "magnetising_a")) == approx(600 * 0.2 * 0.03, rel=0.02)


@pytest.mark.parametrize(
    ("traction", "faults", "codes"),
    [
        ("ac", {}, []),
        ("dc", {}, []),
        ("ac", {"icing": True}, ["EMC_CHOKE", "EMC_ICING"]),
        ("dc", {"tones_a": {50: 2.0, 100: 5.0}}, ["EMC_50", "EMC_RECTIFIER"]),
    ],
)
def test_the_simulator_shows_only_the_faults_it_is_given(traction, faults, codes):
    current = simulated.return_current(T, 420.0, traction, **faults)
    assert sorted(raised(run_return(RATE, traction, current=current))) == codes
    a, b = simulated.rails(current, 3.0)
    assert last(run_return(RATE, traction, rail_a=a, rail_b=b), "asymmetry_pct") == approx(3)
