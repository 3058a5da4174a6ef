import json
import tomllib
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

from drivers.errors import InputError
from monitor.cli.main import build_app
from monitor.kinds.track_circuit.table import TrackLimits
from tests.support.browser import chromium, expect, new_page
from tests.support.ladder import Ladder, at, three_wires, worked_25hz
from tests.support.processes import wayside

EXAMPLE = Path(__file__).parents[2] / "deploy/examples/line-25hz.toml"
TONAL = ("--carrier-hz", 480, "--length-km", 0.7)
LOW, HIGH = 197 / 230, 245 / 230


def line(*flags):
    done = CliRunner().invoke(build_app(), ["line", *map(str, flags)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def line_json(*flags):
    return json.loads(line(*flags, "--json"))


def edited(tmp_path, old, new):
    text = EXAMPLE.read_text("utf-8")
    assert old in text
    path = tmp_path / "site.toml"
    path.write_text(text.replace(old, new), "utf-8")
    return path


def test_the_worked_circuit_has_the_worst_cases_of_the_textbook():
    checks = line_json(EXAMPLE, "--source-v", 100)["checks"]
    low_z, high_z = worked_25hz(), worked_25hz()
    low_z.rail_ohm_per_km, high_z.rail_ohm_per_km = at(0.45, 52), at(0.55, 52)
    shunted = max(abs(low_z.solve(5, km)[0]) for km in np.linspace(0, 2.1, 11))
    expected = {
        "pick_up": 100 * LOW * abs(high_z.solve(1)[0]),
        "overload": 100 * HIGH * abs(low_z.solve(5)[0]),
        "shunt": 100 * HIGH * shunted,
        "short_circuit": (100 * HIGH) ** 2 * abs(low_z.solve(1, 0, 1e-6)[1]),
    }
    assert {name: checks[name]["value"] for name in expected} == approx(expected, rel=2e-3)
    assert checks["pick_up"]["margin"] == approx(expected["pick_up"] / (1.2 * 3.84), rel=2e-3)
    assert checks["shunt"]["margin"] == approx(0.75 * 3.84 / expected["shunt"], rel=2e-3)
    assert checks["broken_rail"]["position_km"] == approx(1.05, abs=0.2)
    cab = checks["cab_signal"]
    assert (cab["position_km"], cab["limit"], cab["holds"]) == (2.1, 1.4, False)
    # The current under the coils divides between the shunt and the relay end.
    end_siemens = Ladder(1e-5, 1, [], high_z.receiver_end, 167, sections=1).solve(1e9)[1]
    coils_a = high_z.solve(1, 2.1)[2] * (1 + 0.06 * end_siemens)
    assert cab["value"] == approx(100 * LOW * abs(coils_a), rel=2e-3)
    assert line_json(EXAMPLE, "--traction", "diesel")["holds"]


def test_the_range_of_the_source_is_where_every_mode_holds():
    found = line_json(*TONAL)
    least_v, most_v = found["source_min_v"], found["source_max_v"]
    settings = (0.99 * least_v, least_v, 0.999 * most_v, 1.01 * most_v)
    holds = [line_json(*TONAL, "--source-v", volts)["holds"] for volts in settings]
    assert holds == [False, True, True, False]


def test_what_is_not_given_is_not_judged():
    unknown = line_json(*TONAL)
    assert "feed_end" in unknown["assumed"]
    assert unknown["checks"]["cab_signal"]["holds"] is None
    assert unknown["checks"]["short_circuit"]["holds"] is None
    weak = line_json(*TONAL, "--code-source-v", 10, "--source-max-va", 0.1)["checks"]
    assert (weak["cab_signal"]["holds"], weak["short_circuit"]["holds"]) == (False, False)


@pytest.mark.parametrize(
    "flags", [(), ("--source-v", 0.1), ("--source-v", 99), ("--ballast", "2:2")]
)
@pytest.mark.parametrize("language", ["en", "uk"])
def test_the_suggested_limits_can_be_pasted(flags, language):
    text = line(*TONAL, *flags, "--language", language)
    limits = TrackLimits(**tomllib.loads(text[text.index("\n# ") :])["track_circuits"]["limits"])
    assert (limits.shunt_max_v, limits.receiver_min_v) == (0.3, 0.4)


def test_a_sound_circuit_stays_inside_the_suggested_warnings():
    found = line_json(*TONAL)
    assert found["limits"]["receiver_warn_low_v"] < found["checks"]["pick_up"]["value"]
    assert found["limits"]["receiver_warn_high_v"] > found["checks"]["overload"]["value"]


def test_the_limits_of_the_site_file_are_the_limits_of_the_modes(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(
        'site.id = "s"\n[[track_circuits]]\nid = "no length"\n'
        '[[track_circuits]]\nid = "1P"\ncarrier_hz = 580\nlength_km = 0.5\n'
        "limits = { receiver_min_v = 0.5, receiver_max_v = 1.1, shunt_max_v = 0.2 }\n"
    )
    checks = line_json(path)["checks"]
    assert [checks[name]["limit"] for name in ("pick_up", "overload", "shunt")] == [0.6, 1.1, 0.2]


def test_each_field_method_from_the_command_line():
    def seen(load_ohm, km=1.5):
        ohm = 1 / Ladder(km, at(0.5, 52), [], [], load_ohm).solve(2.0)[1]
        return f"{abs(ohm)}@{np.degrees(np.angle(ohm))}"

    for flags in (
        ("--open", seen(1e9), "--short", seen(1e-9)),
        ("--short", seen(1e-9), "--short-twice", seen(1e-9, 3.0)),
        ("--load", f"0.3={seen(0.3)}", "--load", f"5={seen(5)}"),
    ):
        found = line_json("--length-km", 1.5, *flags)
        values = [found[key] for key in ("rail_ohm_per_km", "rail_deg", "ballast_ohm_km")]
        assert values == approx([0.5, 52, 2.0], rel=1e-3)
        assert found["ballast_low_ohm_km"] < 1.9 < 2.1 < found["ballast_high_ohm_km"]
    assert 'rail_ohm_per_km = "0.5@52.0"' in line("--length-km", 0.05, "--short", "0.025@52")
    swapped = line("--length-km", 1.5, "--short", seen(1e9), "--open", seen(1e-9))
    assert "do not describe a uniform line" in swapped


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "--carrier-hz 480"),
        ((*TONAL, "--ballast", "5"), "--ballast: should be two numbers"),
        ((*TONAL, "--ballast", "0:5"), "--ballast: should be greater"),
        ((*TONAL, "--rail", "5"), "--rail: .* angle"),
        ((*TONAL, "--rail-range", "1:2"), "should hold the usual impedance, 5.4"),
        ((*TONAL, "--source-v", "nan"), "--source-v"),
        (("--carrier-hz", "nan", "--length-km", 1), "carrier_hz"),
        (("--carrier-hz", 5555, "--length-km", 10), "no signal would cross"),
        ((EXAMPLE, "--circuit", "2P"), "no track circuit '2P'. It has: 25Hz"),
        ((EXAMPLE, "--report", EXAMPLE), "also an input"),
        (("--length-km", 1, "--short", "1@50"), "--short alone needs"),
        (("--length-km", 1, "--open", "1@50"), "give --open with --short"),
        (("--length-km", 1, "--open", "1@50", "--short", "1@50"), "cannot tell"),
        (("--length-km", 1, "--short", "1@50", "--short-twice", "2@50"), "cannot tell"),
    ],
)
def test_bad_flags_are_named(flags, message):
    with pytest.raises(InputError, match=message):
        line(*flags)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"0.006@-65", d = 0.11', '"0.06@-65", d = 0.11', r"feed_end\[1\]: .*misprint"),
        ("series_ohm = 200.0", "series_ohm = true", "series_ohm: should be a magnitude"),
        ("series_ohm = 200.0", "series_ohm = 200.0, ratio = 2", "give one of"),
        ("receiver_ohm = 167.0", "", "also needs receiver_ohm"),
        ("length_km = 2.1", "", "length_km"),
    ],
)
def test_mistakes_in_the_line_table_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        line(edited(tmp_path, old, new))


def test_the_page_draws_its_plots_with_no_network(tmp_path):
    site = edited(tmp_path, 'id = "25Hz"', 'id = "<b>2СП</script>"')
    wayside("line", site, "--report", tmp_path / "line.html", "--language", "uk")
    with chromium() as browser:
        page = new_page(browser)
        page.set_content((tmp_path / "line.html").read_text("utf-8"))
        expect(page.locator(".chart:has(.main-svg)")).to_have_count(7)
        expect(page.locator("h2")).to_have_text("<b>2СП</script>: 25 Гц, 2,1 км")
        assert page.complaints == []


def test_the_largest_harmonic_is_that_of_a_ladder_networks_worst_case():
    found = line_json("--carrier-hz", 420, "--length-km", 1, "--source-v", 4)["interference"]
    ends_ohm = 0.25 + 400 / 38**2, 0.25 + 240 / 38**2

    def most_a(break_km, ballast, rail=4.41, way=True):
        _, harmonic_v, signal = three_wires(1, 420, at(rail, 80), ballast, break_km, ends_ohm, way)
        signal_ma = 1000 * 4 * HIGH * 7 / 38 * signal / ends_ohm[1] / 38
        influence = harmonic_v / ends_ohm[1]
        return 0.8 * (3.509 - 1.485 * signal_ma) * 38 / 1000 / influence, influence, signal_ma

    worst = min(most_a(found["break_km"], found["ballast_ohm_km"], way=way) for way in (0, 1))
    names = ("harmonic_max_a", "influence", "signal_ma")
    assert [found[name] for name in names] == approx(worst, rel=0.01)
    others = product((0, 0.5, 1), (0.5, 3, 50), (4.41, 5.39), (False, True))
    assert min(most_a(*case)[0] for case in others) > 0.99 * found["harmonic_max_a"]


def test_no_harmonic_is_allowed_without_a_margin_or_for_another_receiver():
    assert line_json(*TONAL, "--source-v", 99)["interference"]["harmonic_max_a"] == 0
    assert "no margin for a harmonic" in line(*TONAL, "--source-v", 99)
    assert line_json(EXAMPLE)["interference"] is None
    assert line_json(*TONAL, "--pick-up-v", 0.1)["interference"] is None
