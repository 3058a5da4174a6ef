"""Follows docs/commissioning.md, with the page's own table and commands."""

import re
import shlex
from pathlib import Path

from playwright.sync_api import expect

from tests.support.boards import PtyBoard
from tests.support.browser import chromium, new_page
from tests.support.dashboards import address_of
from tests.support.processes import wayside

PAGE = (Path(__file__).parents[2] / "docs" / "commissioning.md").read_text(encoding="utf-8")


def blocks(language):
    return "".join(re.findall(f"```{language}\n(.*?)```", PAGE, re.DOTALL))


def test_from_a_table_and_a_board_to_an_alarm_on_the_dashboard(tmp_path, processes):
    port, site = tmp_path / "tty", tmp_path / "south.toml"
    lines = blocks("sh").replace("/dev/ttyUSB0", str(port)).splitlines()
    init, probe, check, run = (shlex.split(line)[1:] for line in lines)
    (tmp_path / "table.csv").write_text(blocks("csv"), encoding="cp1251")

    with PtyBoard(port, volts=(4.0, 0, 0, 0)) as board, chromium() as browser:
        wayside(*init, cwd=tmp_path)
        shown = wayside(*probe, cwd=tmp_path).stdout
        wiring = "inputs.receiver = " + re.search(r"\{.*\}", shown)[0]
        assert wiring == blocks("toml").strip()
        text = re.sub("(?m)^# inputs.receiver = .*$", wiring, site.read_text("utf-8"), count=1)
        site.write_text(f"{text}\n[web]\nport = 0\n", encoding="utf-8")
        assert re.search(r"1П\n  on: .*FR4", wayside(*check, cwd=tmp_path).stdout)

        board.volts = (7.5, 0, 0, 0)
        page = new_page(browser)
        page.goto(address_of(processes.wayside(*run, cwd=tmp_path)))
        expect(page.get_by_role("link", name=re.compile("1П.*FR4")).first).to_be_visible()
        expect(page.get_by_role("link", name=re.compile("3П Unknown"))).to_be_visible()
    assert page.complaints == []
