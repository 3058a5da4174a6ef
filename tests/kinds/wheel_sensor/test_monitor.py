import numpy as np
import pytest
from scipy.stats import norm

from drivers.errors import InputError
from monitor.kinds.wheel_sensor.monitor.receiver import Receiver
from monitor.kinds.wheel_sensor.simulation import axle_times_s, wheels
from tests.support.room import calls, details, during, run_asset, run_demo, sparks, wires
from tests.support.stations import Arrays, raised, run

RATE_HZ = 2000


def times(seconds):
    return np.arange(round(seconds * RATE_HZ)) / RATE_HZ


def run_sensor(volts, noise_v=0.015):
    noise = np.random.default_rng(1).normal(0, noise_v, len(volts))
    return run_asset("wheel_sensors", RATE_HZ, {"signal": volts + noise}, "waveform")


@pytest.mark.parametrize(("kmh", "axles"), [(0.5, 2), (-5, 8), (60, 40), (200, 40), (-200, 40)])
def test_axles_direction_and_speed_through_sparks_noise_and_drift(kmh, axles):
    at_s, rng = axle_times_s(3, axles, kmh), np.random.default_rng(0)
    time_s = times(int(at_s[-1]) + 3)
    volts = wheels(time_s, at_s, kmh, rng.uniform(0.3, 0.7, axles)) + 1.2 + 0.002 * time_s
    volts += sparks(time_s, rng.uniform(0, time_s[-1], 30), rng.choice([-0.5, 0.5], 30))
    events = run_sensor(volts)
    (train,) = details(events, "pass")
    assert (train["axles"], train["direction"], train["whole"]) == (axles, np.sign(kmh), True)
    assert train["speed_kmh"] == pytest.approx(abs(kmh), rel=0.08)
    assert raised(events) == []


def test_a_large_spark_just_before_a_wheel_does_not_turn_it_round():
    volts = wheels(times(4), [2.0], 200, 0.3)
    volts += sparks(times(4), np.array([1.997]), np.array([-1.5]))
    (train,) = details(run_sensor(volts, noise_v=0.005), "pass")
    assert (train["axles"], train["direction"]) == (1, 1)


def test_a_train_that_loses_samples_is_not_called_whole():
    time_s = times(8)
    volts = wheels(time_s, axle_times_s(2, 16, 60), 60)
    volts[during(time_s, (3, 3.5))] = np.nan
    assert [train["whole"] for train in details(run_sensor(volts), "pass")] == [False]


def test_a_rest_level_that_drifts_through_a_gap_loses_no_axle():
    time_s = times(50)
    volts = wheels(time_s, axle_times_s(45, 16, 60), 60) + 0.12 * (time_s > 20)
    volts[during(time_s, (3, 40))] = np.nan
    assert [train["axles"] for train in details(run_sensor(volts), "pass")] == [16]


@pytest.mark.parametrize(("share", "code"), [(0.5, "AX_UNEQUAL"), (0.0, "AX_LONE_LOBE")])
def test_a_failing_coil(share, code):
    events = run_sensor(wheels(times(8), axle_times_s(2, 8, 40), 40, negative_share=share))
    assert raised(events) == [code]
    assert sum(train["axles"] for train in details(events, "pass")) == (8 if share else 0)


def test_lobes_that_shrink():
    at_s = np.concatenate([axle_times_s(2 + 5 * n, 4, 60) for n in range(8)])
    events = run_sensor(wheels(times(42), at_s, 60, np.where(at_s < 26, 0.5, 0.3)))
    assert raised(events) == ["AX_WEAK"]


@pytest.mark.parametrize("spans", [[(5, 45)], [(5, 9), (20, 24), (35, 39)]])
def test_noise_that_lasts_or_keeps_coming(spans):
    time_s = times(45)
    noise = np.random.default_rng(2).normal(0, 0.07, len(time_s)) * during(time_s, *spans)
    assert raised(run_sensor(noise))[0] == "AX_NOISE"


def test_a_rest_level_that_moves_counts_no_axle():
    events = run_sensor(0.3 * (times(120) > 22))
    assert (raised(events), details(events, "pass")) == (["AX_REST_LEVEL"], [])


@pytest.mark.parametrize("spans", [[(25, 45)], [(22, 26), (30, 34), (38, 42)]])
def test_a_line_that_goes_flat(spans):
    time_s = times(45)
    noise = np.random.default_rng(2).normal(0, 0.015, len(time_s)) * ~during(time_s, *spans)
    assert raised(run_sensor(0.1 + noise, noise_v=0)) == ["AX_FLAT"]


def test_a_head_with_no_noise_is_not_flat_between_its_trains():
    assert raised(run_sensor(wheels(times(45), axle_times_s(2, 8, 40), 40), noise_v=0)) == []


@pytest.mark.parametrize(
    ("heights_v", "through", "codes"),
    [
        ((0, 0.5, 0), True, ["AX_MISSED_TRAINS"]),
        ((0.5, 0, 0.5), True, []),
        ((0, 0, 0), False, []),
    ],
)
def test_trains_that_a_circuit_shows_and_the_head_does_not(heights_v, through, codes):
    """Trains run from A over B to C, or turn back in B."""
    time_s, slow_s = times(125), np.arange(0, 125, 0.25) % 40
    volts = np.random.default_rng(0).normal(0, 0.015, len(time_s))
    for n, height_v in enumerate(heights_v):
        volts += wheels(time_s, axle_times_s(40 * n + 10, 4, 60), 60, height_v)
    spans = {"A": (2, 10 if through else 24), "B": (6, 20), "C": (16, 24 * through)}
    circuits = [
        {"id": c, "neighbours": list(beside), "inputs": wires(["relay_contact"], c)}
        for c, beside in zip("ABC", ("B", "AC", "B"), strict=True)
    ]
    head = {"source": "adc", "channel": 0, "kind": "waveform"}
    sensor = {"id": "X", "circuit": "B", "inputs": {"signal": head}}
    relays = {f"{c}relay_contact": ~during(slow_s, span) for c, span in spans.items()}
    events = run(
        {"track_circuits": circuits, "wheel_sensors": [sensor]},
        io=Arrays(rate_hz=4, columns=relays),
        adc=Arrays(rate_hz=RATE_HZ, columns={"signal": volts}),
    )
    assert raised(events) == codes


def test_trains_that_the_other_head_shows():
    time_s, rng = times(135), np.random.default_rng(0)
    at_s = np.concatenate([axle_times_s(start_s, 4, 60) for start_s in (4, 70)])
    columns = {f"{name}signal": rng.normal(0, 0.015, len(time_s)) for name in "XY"}
    columns["Xsignal"] += wheels(time_s, at_s, 60)
    sensors = [{"id": name, "inputs": wires(["signal"], name, kind="waveform")} for name in "XY"]
    sensors[0]["partner"] = "Y"
    events = run({"wheel_sensors": sensors}, io=Arrays(rate_hz=RATE_HZ, columns=columns))
    assert calls(events) == [("Y", "AX_MISSED_TRAINS")]


@pytest.mark.parametrize("key", ["circuit", "partner"])
def test_an_unknown_witness_is_refused(key):
    with pytest.raises(InputError, match=f"{key}: there is no"):
        run_asset("wheel_sensors", RATE_HZ, {"signal": np.zeros(9)}, **{key: "X"})


def test_a_slow_source_is_refused():
    with pytest.raises(InputError, match="needs 2000 samples/s, and has 150"):
        run_asset("wheel_sensors", 150, {"signal": np.zeros(9)})


@pytest.mark.parametrize(
    ("density", "noise_v", "best_v", "error"),
    [(1e-5, 0.056, 0.184, 1.7e-3), (2e-5, 0.079, 0.226, 6.6e-3), (3e-5, 0.097, 0.255, 1.3e-2)],
)
def test_one_threshold_has_the_errors_of_the_published_design(density, noise_v, best_v, error):
    """The product's filter on white noise and on single lobes, against the design's formulas."""
    rate_hz, rng = 10_000, np.random.default_rng(0)
    kernel = Receiver(rate_hz, 0.06).kernel
    noise = np.convolve(rng.normal(0, np.sqrt(density * rate_hz / 2), 400_000), kernel, "valid")
    time_s = (np.arange(len(kernel)) - len(kernel) // 2) / rate_hz
    gains = np.exp(-0.5 * np.outer(np.linspace(0.0083, 3.33, 200), time_s / 0.0015) ** 2) @ kernel
    peaks = rng.choice(gains, len(noise)) * rng.normal(0.5, 0.1, len(noise)) + noise
    at_rest, at_a_wheel = norm(0, noise.std()), norm(peaks.mean(), peaks.std())
    errors = {h: 0.9 * at_rest.sf(h) + 0.1 * at_a_wheel.cdf(h) for h in np.arange(0.1, 0.35, 0.005)}
    assert noise.std() == pytest.approx(noise_v, rel=0.02)
    assert min(errors, key=errors.get) == pytest.approx(best_v, abs=0.006)
    assert min(errors.values()) == pytest.approx(error, rel=0.05)


def test_the_demos_train_is_counted():
    events = run_demo(95, "W1")
    assert [(train["axles"], train["direction"]) for train in details(events, "pass")] == [(116, 1)]
    assert raised(events) == []
