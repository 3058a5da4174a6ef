import re

import numpy as np
import pytest
import soundfile

from monitor.config.site import load_site
from monitor.events import Detail, Reading
from monitor.hub.reports.extremes import Extremes
from monitor.hub.reports.recording import RecordingReport
from tests.support.browser import chromium
from tests.support.processes import wayside

NAME = "</script><img src=x>"
SITE = f"""
site = {{ id = "south", language = "uk" }}
sources.rec = {{ driver = "file", path = "night.wav" }}

[[track_circuits]]
id = "{NAME}"
carrier_hz = 480
modulation_hz = 8
limits = {{ receiver_min_v = 0.4, receiver_max_v = 1.2, shunt_max_v = 0.2 }}
inputs.receiver = {{ source = "rec", channel = 0, kind = "waveform" }}

[[points]]
id = "1/3"
inputs.current = {{ source = "rec", channel = 1 }}
"""


@pytest.fixture
def site(tmp_path):
    """The receiver rises from 0.8 to 1.5 V at 15 s. A point throws at 5 s, for 3 s."""
    t = np.arange(45 * 2000) / 2000
    receiver = np.where(t < 15, 1.6, 3.0) * np.sin(2 * np.pi * 480 * t) * (t * 8 % 1 < 0.5)
    current = (2 + 4 * np.exp(-10 * np.abs(t - 5))) * ((t > 5) & (t < 8))
    soundfile.write(tmp_path / "night.wav", np.c_[receiver, current], 2000, "FLOAT")
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


def test_the_page_draws_levels_spectra_and_throws_with_nothing_beside_it(site):
    path = site.with_name("report.html")
    wayside("analyze", site, "--report", path)
    with chromium() as browser:
        page, trouble, fetched = browser.new_page(), [], []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_function("document.querySelectorAll('.js-plotly-plot').length == 3")
        levels, _, throws = page.evaluate(
            "[...document.querySelectorAll('.chart')].map(chart => chart.data[0].y)"
        )
        text = page.inner_text("body")
    assert (trouble, fetched) == ([], [path.as_uri()])
    assert (levels[10], levels[30], throws[40]) == pytest.approx((0.8, 1.5, 2.0), rel=0.02)
    assert NAME in text and "FR4" in text


def test_a_path_that_cannot_be_written_is_refused_before_the_analysis(site):
    done = wayside("analyze", site, "--json", "--report", site.parent / "no/r.html", status=2)
    assert "cannot be written" in done.stderr and not done.stdout


def test_a_report_never_replaces_the_recording(site):
    recording = site.with_name("night.wav")
    assert "also an input" in wayside("analyze", site, "--report", recording, status=2).stderr
    assert soundfile.info(recording).duration == 45


def test_a_recording_that_broke_off_is_named_on_its_page(tmp_path):
    rows = "".join(f"{row},0.8\n" for row in range(20_000))
    (tmp_path / "a.csv").write_text(f"time_ms,u\n{rows}u,time_ms\n")
    (tmp_path / "site.toml").write_text(
        'site.id = "south"\nsources.a = { driver = "file", path = "a.csv" }'
    )
    wayside("analyze", "site.toml", "--report", "page.html", cwd=tmp_path, status=2)
    assert "line 20002: a second header" in (tmp_path / "page.html").read_text()


def test_a_kind_with_no_part_of_its_own_gets_the_general_table_and_chart(site):
    path, where = site.with_name("report.html"), {"site": "south", "asset": "B1"}
    report = RecordingReport(path, load_site(site), site, 0)
    about = {"kind": "fuel_cell", "limits": {"cell_min_v": 1.9}}
    report.add(Detail(**where, time=0, name="asset", data=about))
    for time_s, cell_v in enumerate([2.2, 1.8]):
        report.add(Reading(**where, time=time_s, values={"cell_v": cell_v}))
    report.write([])
    page = path.read_text("utf-8")
    cells = re.findall(r"<td[^>]*>([^<]*)</td>", page[: page.index("<script")])
    assert cells == ["cell_v", "1,800", "2,00", "2,20", "1,90", "—", "нижче межі"]
    assert '"y": [2.2, 1.8]' in page


def test_a_long_recording_keeps_its_extremes_and_gaps_in_few_points():
    extremes = Extremes(100)
    for time_s in [*range(20_000), *range(60_000, 80_000)]:
        extremes.add(time_s, {"receiver_v": {777: 2.0, 70_001: 0.1}.get(time_s, 0.8)})
    levels = extremes.levels()
    by_value = dict(zip(levels.values["receiver_v"], levels.time_s, strict=True))
    assert len(levels.time_s) <= 201
    assert by_value.keys() == {0.1, 0.8, 2.0, None}
    assert [by_value[v] for v in (2.0, None, 0.1)] == pytest.approx([777, 20_000, 70_001], abs=1024)
