import json

import numpy as np
import pytest

from drivers.errors import InputError
from monitor.cli.relay_bench import as_text, measure
from monitor.presentation.wording import Wording
from tests.support.processes import wayside
from tests.support.relay_bench import CONSTANTS, NAMES, PUBLISHED, RATE_HZ, pick_ups

HEAD = ",".join(["time", "I", "gap", *(f"K{name}" for name in NAMES)])


@pytest.fixture(scope="module")
def made():
    return pick_ups(*PUBLISHED)[0]


def files(folder, made, constants=CONSTANTS, spoil=lambda rows: rows):
    time_s = np.arange(len(made.gap_mm)) / RATE_HZ
    rows = spoil(np.column_stack([time_s, 1000 * made.current_a, made.gap_mm, *made.closed]))
    np.savetxt(folder / "bench.csv", rows, "%.5f", ",", header=HEAD, comments="")
    (folder / "relay.toml").write_text(constants)
    return folder / "bench.csv", folder / "relay.toml"


def test_the_pressures_are_those_of_the_simulated_contacts(tmp_path, made):
    lines = wayside("relay", *files(tmp_path, made), "--json").stdout.splitlines()
    found = [json.loads(line) for line in lines]
    assert [each["contact"] for each in found] == [f"K{name}" for name in NAMES]
    assert [each["follow_through_mm"] for each in found] == pytest.approx(PUBLISHED[0], abs=0.025)
    assert [each["pressure_gf"] for each in found] == pytest.approx(made.pressure_gf, rel=0.12)
    for each, true_gf in zip(found, made.pressure_gf, strict=True):
        assert each["low_gf"] < true_gf < each["high_gf"]
    # This front contact closes long before the others, so its knee can be no other's.
    assert found[6]["high_gf"] < 1.2 * found[6]["low_gf"]
    assert found[6]["certain"] and not found[0]["certain"]


def test_a_wide_range_is_not_printed_as_one_number(tmp_path, made):
    lines = as_text(*measure(*files(tmp_path, made)), Wording("en")).splitlines()
    assert "pressure uncertain" in lines[0] and "pressure uncertain" not in lines[6]


def test_a_contact_left_out_makes_the_pressures_unknown(tmp_path, made):
    found, misfit_pct = measure(*files(tmp_path, made, CONSTANTS.replace('"K62", ', "")))
    assert {each.pressure_gf for each in found} == {None}
    text = as_text(found, misfit_pct, Wording("uk"))
    assert "K23, тиловий контакт: спільний хід 0,49 мм, натискання невідоме" in text


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: rows[:4000], "the gap should rest"),
        (lambda rows: rows[:100], "too short"),
        (lambda rows: rows[::10], "needs 10000 samples/s, and has 2000"),
        (lambda rows: rows[::2] * (np.arange(11) != 4), "contact K43 does not switch"),
        (lambda rows: rows[::2] * (np.arange(11) != 1), "no coil current"),
        (lambda rows: rows[::2] * (1 + 999 * (np.arange(11) == 1)), "check the scales"),
        (lambda rows: rows[::2] - 0.5 * (np.arange(11) == 2), "add the residual gap"),
        (lambda rows: np.delete(rows[:3000], range(2000, 2100), 0), "missing at 0.1"),
    ],
)
def test_a_bad_recording_is_refused(tmp_path, made, spoil, cause):
    with pytest.raises(InputError, match=f"bench.csv: .*{cause}"):
        measure(*files(tmp_path, made, spoil=spoil))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"K43"', '"K23"', "relay.toml: one channel is named twice"),
        ('"K43"', '"K44"', "bench.csv: no channel 'K44'"),
        ("= 36", "= 52", "relay.toml: spring: pushed_at_mm should be less"),
    ],
)
def test_bad_constants_are_refused(tmp_path, made, old, new, message):
    with pytest.raises(InputError, match=message):
        measure(*files(tmp_path, made, CONSTANTS.replace(old, new), lambda rows: rows[:100]))
