"""The hub names no kind of asset, and loads nothing that measures one."""

import html
import re
import sys
from contextlib import closing
from pathlib import Path
from time import time

import pytest

import monitor.hub
from monitor.kinds import KINDS
from monitor.presentation.quantities import view_of
from tests.support.dashboards import address_of, hub_context
from tests.support.fleet import alarm, busy_station, every_page
from tests.support.processes import free_port, http_get
from tests.support.stores import store_events

HUB = Path(monitor.hub.__file__).parent
# Any station's reading may hold this, and the API gives it for every asset.
SHARED_QUANTITIES = ("occupied",)
# The hub uses these in their everyday senses: a clock's battery, a level on a chart, a Unix signal.
PLAIN_WORDS = ("battery", "level", "signal", "timing")


def mentions(text):
    """What a text says of any kind: its names, its alarm codes and its quantities."""
    patterns = []
    for kind in KINDS:
        names = "|".join(name.replace("_", "[_-]?") for name in (kind.table, kind.name))
        if kind.name in PLAIN_WORDS:
            patterns.append(rf"kinds\.{kind.name}\b|kind\W+[\"']{kind.name}[\"']")
        else:
            patterns.append(rf"(?<![A-Za-z])(?i:{names})(?![a-z])")
            patterns.append(rf"(?i:\b{kind.name.replace('_', ' ')}s?\b)")
        patterns += [rf"\b{prefix}(?:\d|(?<=_))" for prefix in kind.code_prefixes]
        named = {q.name for q in view_of(kind.name).quantities if ".*" not in q.name}
        for name in named - {*SHARED_QUANTITIES}:
            # A quantity that is a plain word counts only where it is quoted as a key.
            patterns.append(rf"(?<!== )[\"']{name}[\"']" if name.isalpha() else rf"\b(?:{name})\b")
    return [match[0] for match in re.finditer("|".join(patterns), text)]


def test_no_file_of_the_hub_names_a_kind():
    paths = [path for path in HUB.rglob("*.*") if path.suffix != ".pyc"]
    assert {".py", ".html", ".js", ".css", ".sql"} <= {path.suffix for path in paths}
    found = {
        str(path.relative_to(HUB)): mentions(f"{path.name} {path.read_text('utf-8')}")
        for path in paths
    }
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "text",
    [
        "A track circuit",
        "TrackCircuit",
        "asset_point",
        "FR4",
        "'PT_'",
        "k9",
        'kind == "battery"',
        '"position"',
    ],
)
def test_a_mention_is_found(text):
    assert mentions(text)


HUB_THAT_LISTS_ITS_MODULES = """
import atexit, sys
import monitor.hub.feeds, monitor.hub.timeseries
from importlib.metadata import entry_points

atexit.register(lambda: print("loaded:", *sys.modules))
entry_points(group="console_scripts")["wayside"].load()()
"""


def test_a_hub_that_served_every_page_has_loaded_nothing_that_measures(processes, tmp_path):
    now = round(time())
    with closing(hub_context(tmp_path).connect()) as db:
        store_events(db, [*busy_station("south", now), alarm("south", "1/3", "PT_SLOW", now)])
    hub_file = tmp_path / "hub.toml"
    hub_file.write_text(f'[hub]\nstate_dir = "."\n[broker]\nport = {free_port()}\n[web]\nport = 0')
    hub = processes.start(sys.executable, "-c", HUB_THAT_LISTS_ITS_MODULES, "hub", hub_file)
    url = address_of(hub).rstrip("/")
    reports = [f"/api/report{form}?site=south" for form in ("", ".html", ".csv")]
    point_alarm = "/alarm?site=south&asset=1%2F3&code=PT_SLOW"
    for address in (*every_page("south", now), point_alarm, *reports):
        for chart in re.findall('data-chart="(.+?)"', http_get(url + address)):
            http_get(url + html.unescape(chart))
    hub.terminate()
    hub.wait(60)
    loaded = re.search("loaded: (.*)", hub.log.read_text())[1].split()
    assert {f"{kind.package}.view" for kind in KINDS} <= set(loaded)
    measuring = re.compile(r"(scipy|sklearn|monitor\.dsp|monitor\.kinds\.\w+\.monitor)\b")
    assert list(filter(measuring.match, loaded)) == []
