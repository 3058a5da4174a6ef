"""Raw waveforms through the pipeline: what is measured on them."""

import threading

import numpy as np
import pytest

from drivers.errors import InputError
from monitor.station import second_core
from monitor.station.waveforms import WaveformMeters
from tests.support import rails, stations
from tests.support.rails import (
    filtered,
    harmonics,
    hiss,
    keyed,
    series,
    swing,
    times,
    tone,
    wandering,
    watch,
)
from tests.support.stations import of_type, raised

T = times(6)
TRACTION = harmonics(wandering(T, 49.9), 14) * swing(T)


@pytest.mark.parametrize("modulation_hz", [8, 12])
@pytest.mark.parametrize("carrier_hz", rails.LOW_CARRIERS_HZ + rails.HIGH_CARRIERS_HZ)
def test_every_carrier_is_measured_under_traction_beside_a_neighbour(carrier_hz, modulation_hz):
    rate_hz = 8000 if carrier_hz < 1000 else 12000
    t = times(4, rate_hz)
    neighbour_hz = {480: 420, 720: 780, 780: 720, 4545: 5000, 5000: 5555}.get(carrier_hz, 480)
    sent_hz = carrier_hz + 0.7
    receiver = keyed(t, sent_hz, modulation_hz, 0.8, phase_rad=-0.5) + hiss(t, 0.005)
    receiver += keyed(t, neighbour_hz, 20 - modulation_hz, 0.3) + harmonics(wandering(t), 14)
    columns = {"generator": keyed(t, sent_hz, modulation_hz, 3.4, 0.0), "receiver": receiver}
    events = watch(columns, carrier_hz, modulation_hz, rate_hz)
    assert series(events, "receiver_v") == pytest.approx(0.8, rel=0.01)
    assert series(events, "generator_v") == pytest.approx(3.4, rel=0.01)
    assert series(events, "carrier_hz") == pytest.approx(sent_hz, abs=0.1)
    assert series(events, "modulation_hz") == pytest.approx(modulation_hz, abs=0.1)
    assert series(events, "depth") == pytest.approx(1, abs=0.05)
    assert series(events, "phase_deg") == pytest.approx(np.degrees(-0.5), abs=1)
    assert series(events, f"neighbour_{neighbour_hz}_v") == pytest.approx(0.3, rel=0.05)


def test_a_healthy_circuit_with_every_input_as_a_waveform():
    events = watch(
        {
            "generator": keyed(T, 480, 8, 3.4),
            "filter": filtered(T, 480, 8, 25, last=3),
            "receiver": filtered(T, 480, 8, 0.8) + TRACTION,
            "feed_current": keyed(T, 480, 8, 0.5) + TRACTION / 10,
            "relay": 6 + tone(T, 16, 0.1),
            "ripple": 30 + 0.5 * np.sin(2 * np.pi * 100 * T),
            "supply": harmonics(wandering(T, 49.9), 228, (1, 3, 5), slope=3),
        }
    )
    expected = {"filter_v": 25, "receiver_v": 0.8, "feed_current_a": 0.5, "relay_v": 6}
    for name, value in (expected | {"ripple_v": 0.5, "supply_v": 228, "fk": 1}).items():
        assert series(events, name) == pytest.approx(value, rel=0.01), name
    assert raised(events) == []


def test_supply_and_ripple_at_the_rate_of_the_board():
    t = times(6, 150)
    columns = {"supply": tone(t, 50.03, 231), "ripple": 30 + 0.5 * np.sin(2 * np.pi * 100.06 * t)}
    events = watch(columns, rate_hz=150)
    assert series(events, "supply_v") == pytest.approx(231, rel=0.002)
    assert series(events, "supply_mains_hz") == pytest.approx(50.03, abs=0.01)
    assert series(events, "ripple_v") == pytest.approx(0.5, rel=0.26)


def test_the_5000_hz_carrier_survives_a_mains_with_a_hundredth_harmonic():
    t = times(5, 16000)
    mains = harmonics(50 * t, 5, range(1, 111), slope=1.3)
    events = watch({"receiver": keyed(t, 5000, 8, 0.8) + mains}, 5000, 8, 16000)
    assert series(events, "receiver_v") == pytest.approx(0.8, rel=0.02)


def test_keying_depth():
    events = watch({"generator": keyed(T, 480, 8, 3.4, depth=0.75)})
    # The envelope goes from 1 down to 0.25, and only its keyed part is signal.
    assert series(events, "depth") == pytest.approx((1 - 0.25) / (1 + 0.25), abs=0.04)
    assert series(events, "generator_v") == pytest.approx(3.4 * 0.75, rel=0.02)


def test_a_tone_in_the_band_is_measured_in_the_pauses_and_is_not_signal():
    events = watch({"receiver": keyed(T, 480, 8, 0.8) + tone(T, 484, 0.2) + TRACTION})
    assert series(events, "interference_v") == pytest.approx(0.2, rel=0.15)
    assert series(events, "signal_to_interference_db") == pytest.approx(12, abs=1.5)
    assert series(events, "receiver_v") == pytest.approx(0.8, rel=0.03)


@pytest.mark.parametrize("offset_hz", [0, 3, 8, -12])
def test_an_unkeyed_tone_never_reads_as_a_signal(offset_hz):
    events = watch({"receiver": tone(T, 480 + offset_hz, 0.8) + TRACTION + hiss(T, 0.01)})
    assert series(events, "receiver_v").max() < 0.1


@pytest.mark.parametrize(("carrier_hz", "modulation_hz"), [(420, 8), (480, 12), (720, 8)])
def test_a_shunted_circuit_reads_as_shunted_beside_a_loud_neighbour(carrier_hz, modulation_hz):
    neighbour = keyed(T, {420: 480, 480: 420, 720: 780}[carrier_hz], 20 - modulation_hz, 1.0)
    receiver = keyed(T, carrier_hz, modulation_hz, 0.05) + neighbour + TRACTION + hiss(T, 0.05)
    events = watch({"receiver": receiver}, carrier_hz, modulation_hz)
    assert series(events, "receiver_v") == pytest.approx(0.05, abs=0.03)


def test_spectral_features():
    lines = tone(T, 49.8, 10) + tone(T, 149.4, 3) + tone(T, 249, 4) + tone(T, 2222, 0.25)
    spikes = np.zeros(len(T))
    spikes[[12000, 20000, 31000]] = [20, -30, 25]
    events = watch(
        {"receiver": keyed(T, 480, 8, 0.8) + lines, "supply": tone(T, 49.8, 230) + spikes}
    )
    expected = {"mains_v": 10, "harmonic_3_v": 3, "harmonic_5_v": 4, "thd_pct": 50}
    for name, value in (expected | {"tonal_band_v": 0.8, "high_band_v": 0.25}).items():
        assert series(events, f"receiver_{name}", 2, 5) == pytest.approx(value, rel=0.04), name
    assert series(events, "receiver_mains_hz") == pytest.approx(49.8, abs=0.005)
    assert series(events, "receiver_harmonic_2_v").max() < 0.01
    assert series(events, "supply_impulse_count")[[0, -1]].tolist() == [0, 3]
    assert series(events, "receiver_impulse_count")[-1] == 0


def test_a_gap_is_unknown_and_not_a_low_level():
    receiver = np.where((T > 2.2) & (T < 3.4), np.nan, keyed(T, 480, 8, 0.8) + TRACTION)
    levels_v = series(watch({"receiver": receiver}), "receiver_v")
    assert np.isnan(levels_v[2])
    assert levels_v[[0, 1, 4, 5]] == pytest.approx(0.8, rel=0.02)


def test_any_split_into_blocks_gives_the_same_events():
    t = times(9)
    receiver = keyed(t, 485, 8, 0.8) + harmonics(wandering(t), 14) + hiss(t, 0.01)
    runs = [watch({"receiver": receiver}, block=block) for block in (61, 2000, 10**6)]
    assert raised(runs[0]) == ["TC_CARRIER"]
    assert runs[0] == runs[1] == runs[2]


def test_the_dashboard_gets_the_spectrum_before_and_after():
    events = watch({"receiver": keyed(T, 480, 8, 0.8) + tone(T, 50, 10)})
    [data] = [e.data for e in of_type(events, "detail") if e.name == "spectrum_receiver"]
    assert data["frequency_hz"][np.argmax(data["before_db"])] == pytest.approx(50, abs=16)
    assert data["frequency_hz"][np.argmax(data["after_db"])] == pytest.approx(480, abs=16)
    assert max(data["before_db"]) == pytest.approx(20, abs=0.3)


@pytest.mark.parametrize(("carrier_hz", "rate_hz"), [(420, 150), (480, 1000), (5000, 8000)])
def test_a_carrier_that_the_rate_cannot_carry_is_refused(carrier_hz, rate_hz):
    source = stations.Arrays(rate_hz=rate_hz, columns={"receiver": [0.0]})
    site = {"track_circuits": [rails.circuit(["receiver"], carrier_hz)]}
    with pytest.raises(InputError, match=f"{rate_hz} samples/s cannot carry a {carrier_hz} Hz"):
        stations.replay_of(site, rec=source)


@pytest.mark.parametrize(("level_v", "slack_v"), [(0.8, 0.02), (0.056, 0.06)])
def test_steps_of_a_harmonic_near_the_carrier_hardly_move_the_level(level_v, slack_v):
    t = times(12, 4000)
    load = np.array([3, 2, 1, 0.3, 0, 3, 0])[(t / 1.73).astype(int)]
    traction = load * harmonics(wandering(t, 49.9), 7, rails.RECTIFIER)
    events = watch({"receiver": keyed(t, 580, 8, level_v) + traction}, 580, 8, 4000)
    assert series(events, "receiver_v") == pytest.approx(level_v, abs=slack_v)


def test_the_pipeline_keeps_the_sidebands_under_the_harmonics():
    # The ninth lower sideband, at 348 Hz, alone holds 26 dB less than the signal.
    wanted = keyed(T, 420, 8)
    out = rails.cleaned_in_pipeline(wanted + TRACTION, (420, 8))
    assert rails.db(wanted, (out - wanted[: len(out)])[16000:]) > 45


@pytest.mark.parametrize(("rate_hz", "carrier_hz"), [(48000, 480), (44100, 5555), (48000, 15000)])
def test_an_audio_rate_loses_nothing(rate_hz, carrier_hz):
    t = times(4, rate_hz)
    receiver = keyed(t, carrier_hz, 8, 0.8) + keyed(t, 4545, 12, 0.3) + harmonics(wandering(t), 14)
    # Each is one sample wide, so most of it lies above every band.
    receiver[[round(1.3 * rate_hz), round(2.1 * rate_hz) + 1]] += [16, -16]
    receiver[round(2.6 * rate_hz) :: 4999] = np.nan
    events = watch({"receiver": receiver}, carrier_hz, 8, rate_hz)
    assert series(events, "receiver_v") == pytest.approx(0.8, rel=0.01)
    assert series(events, "neighbour_4545_v") == pytest.approx(0.3, rel=0.03)
    assert series(events, "receiver_impulse_count")[-1] == 2


def test_a_slow_change_is_followed_and_phases_stay_comparable():
    t = times(9)
    level_v = 0.8 + 0.004 * t
    generator = keyed(t, 480.4, 8, 3.4, 0.0) * np.where(t > 4.6, 0.9, 1)
    events = watch({"generator": generator, "receiver": level_v * filtered(t, 480.4, 8, 1, -0.5)})
    steps_v = np.diff(series(events, "receiver_v", 2, 8))
    assert steps_v == pytest.approx(0.004, abs=0.003)
    assert series(events, "phase_deg") == pytest.approx(np.degrees(-0.5), abs=1)


def test_a_second_core_gives_the_same_events(monkeypatch):
    circuits = [rails.circuit(["receiver"], asset=name) for name in "ab"]
    circuits[1]["inputs"]["receiver"]["source"] = "other"
    sources = {
        name: stations.Arrays(rate_hz=8000, columns={"receiver": keyed(T, hz, 8, 0.8) + TRACTION})
        for name, hz in (("rec", 480), ("other", 485))
    }
    alone = stations.run({"track_circuits": circuits}, **sources)
    threads, push = set(), WaveformMeters.push

    def noted(meters, chunk):
        threads.add(threading.get_ident())
        return push(meters, chunk)

    monkeypatch.setattr(WaveformMeters, "push", noted)
    monkeypatch.setattr(second_core, "_LEAST_SAMPLES_A_SECOND", 1)
    monkeypatch.setattr(second_core, "_cores", lambda: 2)
    assert stations.run({"track_circuits": circuits}, **sources) == alone
    assert len(threads) == 2
