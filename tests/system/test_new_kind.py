"""The kind that docs/extending.md describes, added to a copy of the product as the page says."""

import os
import re
import shutil
from pathlib import Path

import pytest

from tests.support.dashboards import address_of
from tests.support.processes import eventually, http_get, wayside

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
SITE = """
[site]
id = "south"
state_dir = "state"
[web]
port = 0
[[feeds]]
name = "hook"
url = "{webhook}"
language = "uk"
[sources.rec]
driver = "file"
path = "rec.csv"
rate_hz = 4
[[pits]]
id = "K1"
inputs.water = {{ source = "rec", channel = "depth" }}
"""


@pytest.fixture
def extended(tmp_path):
    """The environment in which `wayside` runs the copy."""
    tree = tmp_path / "tree"
    for package in ("drivers", "monitor", "rules"):
        shutil.copytree(ROOT / package, tree / package)
    files = dict(
        re.findall(r"(?ms)^`((?:monitor|rules)/\S+\.\w+)` [^\n]*\n\n```\w+\n(.*?)```", PAGE)
    )
    assert {str(Path(name).parent) for name in files} == {"monitor/kinds/pit", "rules/catalogue"}
    (tree / "monitor/kinds/pit").mkdir()
    for name, text in (files | {"monitor/kinds/pit/__init__.py": ""}).items():
        (tree / name).write_text(text, encoding="utf-8")
    registry, line = tree / "monitor/kinds/__init__.py", re.search(r"Kind\(.*,", PAGE)[0]
    registry.write_text(registry.read_text().replace("KINDS = (", f"KINDS = ({line}"))
    return os.environ | {"PYTHONPATH": str(tree)}


def test_the_new_kind_is_checked_shown_called_and_reported(extended, processes, peer, tmp_path):
    site = tmp_path / "south.toml"
    site.write_text(SITE.format(webhook=peer.webhook))
    (tmp_path / "rec.csv").write_text("depth\n" + "37.5\n" * 2000)
    assert "pit K1\n  on:  PIT_FLOODED" in wayside("check", site, "--details", env=extended).stdout

    address = address_of(processes.wayside("run", site, env=extended)).rstrip("/")
    (message,) = eventually(peer.messages, "the feed's message")
    assert "south / K1 / PIT_FLOODED" in message["title"]
    assert "У кабельному приямку стоїть вода" in message["message"]
    assert "Вода, см: 37,5" in message["message"]

    assert "Cable pits" in http_get(f"{address}/station?site=south")
    page = http_get(f"{address}/asset?site=south&asset=K1")
    assert all(text in page for text in ("Cable pit K1", "Water stands in the cable pit", "37.5"))

    rows = wayside("report", site, "--csv", env=extended).stdout.splitlines()
    (row,) = (row for row in rows if row.startswith("K1"))
    assert all(text in row for text in ("37.5", "above the limit", "PIT_FLOODED"))
