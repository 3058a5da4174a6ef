import json

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad, solve_bvp, solve_ivp
from typer.testing import CliRunner

from drivers.errors import InputError
from monitor.cli.main import build_app
from tests.support.ladder import at

APP = build_app()
METHODS = [f"{name}_ohm_per_km" for name in ("carson", "logarithmic", "complex_depth")]


def traction(name, *words, **flags):
    words = [*words, *(f"--{key.replace('_', '-')}={value}" for key, value in flags.items())]
    done = CliRunner().invoke(APP, ["traction", name, *words], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout) if "--json" in words else done.stdout


def induced(**flags):
    return traction("induced", "--json", **{"current_a": 1, "length_km": 1} | flags)


@pytest.mark.parametrize(
    ("method", "wire_height_m", "apart_m", "expected"),
    [
        ("logarithmic", 0.3, 8.4, (0.316, 0.588, 4.46, 17.41)),
        ("carson", 6.3, 0.8, (0.336, 0.630, 4.89, 19.64)),
        ("complex_depth", 6.3, 0.8, (0.341, 0.639, 4.98, 20.06)),
        ("carson", 0.3, 1.6, (0.419, 0.795, 6.52, 27.6)),
    ],
)
def test_the_recomputed_impedances(method, wire_height_m, apart_m, expected):
    place = {"wire_height_m": wire_height_m, "apart_m": apart_m, "earth_s_per_m": 0.006}
    found = [induced(frequency_hz=hz, **place) for hz in (50, 100, 1000, 5000)]
    assert [each[f"{method}_ohm_per_km"] for each in found] == approx(expected, rel=0.002)
    published = (0.32, 0.59, 4.47, 17.56)
    if apart_m == 8.4:
        assert [each[METHODS[0]] for each in found] == approx(published, rel=0.015)


@pytest.mark.parametrize(("hz", "apart_m"), [(50, 0), (50, 200), (50, 3000), (5000, 500)])
def test_carsons_integral_agrees_with_quadrature_along_the_real_axis(hz, apart_m):
    j_omega_mu = 2j * np.pi * hz * 4e-7 * np.pi

    def term(x):
        return np.exp(-6.6 * x) / (x + np.sqrt(x**2 + j_omega_mu * 0.02))

    integral = quad(term, 0, 5, weight="cos", wvar=apart_m, limit=500, complex_func=True)[0]
    direct = np.log(np.hypot(6.6, apart_m) / np.hypot(6, apart_m)) / 2
    found = induced(frequency_hz=hz, apart_m=apart_m, current_a=300, length_km=2, screening=0.5)
    expected = 1000 * abs(j_omega_mu / np.pi * (direct + integral))
    assert (found[METHODS[0]], found["induced_v"]) == approx((expected, 300 * expected), rel=1e-4)
    assert (found[METHODS[1]] is None) == (apart_m >= 500)


def test_the_rails_of_a_dc_line_leak_what_is_induced_in_them():
    found = induced(current_a=300, length_km=2, apart_m=50, ballast_ohm_km=2)
    # Both rails at 50 Hz: the earth's return at 1.6 m, and a quarter of the loop.
    ohm, siemens = 0.0493 + 0.3780j + at(0.8, 65) / 4, 2 / (2.3 * 2)
    wave, km = np.sqrt(ohm / siemens), np.linspace(-1, 1, 21)
    solved = solve_bvp(
        lambda _, y: [found["induced_v"] / 2 - ohm * y[1], -siemens * y[0]],
        lambda a, b: np.array([a[0] + wave * a[1], b[0] - wave * b[1]]),
        km,
        np.zeros((2, len(km)), complex),
    ).sol
    expected = abs(solved(1)[0]), abs(solved(0)[1])
    assert (found["rails_to_earth_v"], found["induced_a"]) == approx(expected, rel=0.003)


@pytest.mark.parametrize(("arc_v", "line_mh", "ms"), [(8.55, 4, 20), (16.8, 0, 8), (2, 0, 300)])
def test_the_choke_transient_agrees_with_runge_kutta(arc_v, line_mh, ms):
    def slope(_, i):
        return (arc_v - 0.6 * i) / (line_mh / 1000 + 32.28e-3 - 3 * 0.312e-3 * i**2)

    expected = solve_ivp(slope, (0, ms / 1000), [0.0], rtol=1e-9).y[0, -1]
    found = traction("choke", "--json", arc_v=arc_v, line_mh=line_mh, time_ms=ms)
    assert (found["dc_a"], found["magnetising_a"]) == approx((expected, 0.12 * expected), rel=1e-4)
    assert ("valid_to_ms" in found) == (arc_v / 0.6 > 5.9)


@pytest.mark.parametrize(("arc_v", "valid_ms"), [(8.55, 17.7), (16.8, 8.2)])
def test_the_choke_transient_is_not_given_past_saturation(arc_v, valid_ms):
    found = traction("choke", "--json", arc_v=arc_v, line_mh=0)
    assert (found["dc_a"], found["valid_to_ms"]) == (None, approx(valid_ms, abs=0.06))
    assert "Постійна складова, А: поза межами" in traction("choke", current_a=450, language="uk")


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("choke", {}, "either --current-a or --arc-v"),
        ("choke", {"arc_v": "nan"}, "--arc-v: should be from"),
        ("induced", {"current_a": 1, "length_km": -1, "apart_m": 1}, "--length-km"),
        ("induced", {"current_a": 1, "length_km": 1, "apart_m": 0, "height_m": 6.3}, "one place"),
    ],
)
def test_bad_flags_are_named(name, flags, message):
    with pytest.raises(InputError, match=message):
        traction(name, **flags)
