"""`wayside calibrate` on measured throws. The meter's reading is the median current of the run."""

import gzip

import numpy as np
import pytest
import tomli_w

from monitor.config.site import load_site
from tests.support.processes import wayside


@pytest.mark.parametrize(
    ("name", "column"), [("zd6_a_RL", "i"), ("zyj7_RL", "i1"), ("s700k_LR", "i1")]
)
def test_a_measured_throw_gives_its_running_current(tmp_path, outside_data, name, column, figure):
    path = outside_data / "throws-raw" / f"{name}.csv.gz"
    with gzip.open(path, "rt") as file:
        index = file.readline().strip().split(",").index(column)
        amperes = np.loadtxt(file, delimiter=",", usecols=index)
    tenths = amperes[: len(amperes) // 2000 * 2000].reshape(-1, 2000)
    dc = name.startswith("zd6")
    sizes = abs(tenths.mean(axis=1) - tenths[0].mean()) if dc else tenths.std(axis=1)
    wire = {"source": "rec", "channel": column, "kind": "waveform"}
    point = {"id": "1", "motor": "dc" if dc else "ac", "inputs": {"current": wire}}
    source = {"driver": "file", "path": str(path), "rate_hz": 20000}
    tables = {"site": {"id": "s"}, "sources": {"rec": source}, "points": [point]}
    (site := tmp_path / "site.toml").write_text(tomli_w.dumps(tables))
    wayside("calibrate", site, input=f"{np.median(sizes[sizes > 0.4])}\n")
    scale = load_site(site).points[0].inputs.current.scale
    figure(f"measured: scale {scale}, where the probe's own is 1")
    assert scale == pytest.approx(1, rel=0.05)
