"""Plain CSV files of levels through `wayside analyze --json`, with the public names only."""

import numpy as np
import pytest

from tests.kinds.track_circuit.test_faults import FAULTS
from tests.support.circuits import CLEAR, LIMITS, TRAIN, held, times
from tests.support.processes import analyze


def site_text(columns, rate_hz):
    lines = ['[site]\nid = "south"', '[sources.rec]\ndriver = "file"\npath = "night.csv"']
    lines += [f"rate_hz = {rate_hz}", '[[track_circuits]]\nid = "1P"', "[track_circuits.limits]"]
    lines += [f"{key} = {limit}" for key, limit in LIMITS.items()]
    lines += ["[track_circuits.inputs]"]
    return "\n".join(lines + [f'{n} = {{ source = "rec", channel = "{n}" }}' for n in columns])


@pytest.mark.parametrize("rate_hz", [1, 20])
def test_every_fault_in_one_file_is_raised_in_time_and_cleared(rate_hz, tmp_path):
    starts_s = {code: 45 * place for place, code in enumerate(FAULTS)}
    spans = [(start_s, start_s + 30, FAULTS[code]) for code, start_s in starts_s.items()]
    time_s = times(45 * len(FAULTS) + 40, rate_hz)
    columns = held(time_s, *spans, (time_s[-1] - 35, time_s[-1] - 10, TRAIN))
    table = np.column_stack(list(columns.values()))
    table *= 1 + 0.005 * np.random.default_rng(0).standard_normal(table.shape)
    np.savetxt(tmp_path / "night.csv", table, "%.4f", ",", header=",".join(CLEAR), comments="")
    (tmp_path / "site.toml").write_text(site_text(columns, rate_hz))
    found = [event for event in analyze(tmp_path / "site.toml") if event["type"] == "alarm"]
    assert [(e["code"], e["active"]) for e in found] == [(c, on) for c in FAULTS for on in (1, 0)]
    for alarm in found[::2]:
        allowed_s = 3 if alarm["code"] == "TC_FALSE_CLEAR" else 30
        assert 0 < alarm["t"] - starts_s[alarm["code"]] <= allowed_s
