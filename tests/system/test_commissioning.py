"""Follows docs/commissioning.md: a whole station, from its sheets to an alarm on its diagram."""

import csv
import re
import shlex
from contextlib import ExitStack
from itertools import count
from pathlib import Path

from playwright.sync_api import expect

from tests.support.boards import PtyBoard
from tests.support.browser import chromium, new_page
from tests.support.dashboards import address_of
from tests.support.modbus_bus import SimulatedBus
from tests.support.processes import eventually, http_get, wayside

PAGE = (Path(__file__).parents[2] / "docs" / "commissioning.md").read_text(encoding="utf-8")

# A made-up station of 30 circuits: each one's neighbours to the right.
LAYOUT = {
    **{"Н1ДП": "Н2ДП", "Н2ДП": "НАП", "НАП": "НП", "НП": "1-3СП", "1-3СП": "5-7СП, 1/9П"},
    **{"5-7СП": "3П, IАП, IIАП", "1/9П": "9СП", "9СП": "4П, 11СП", "11СП": "5П, 6П"},
    **{"IАП": "IБП", "IIАП": "IIБП", "3П": "6-8СП", "IБП": "6-8СП", "IIБП": "6-8СП"},
    **{"4П": "10СП", "5П": "12СП", "6П": "12СП", "12СП": "10СП", "10СП": "2/10П"},
    **{"6-8СП": "2-4СП", "2/10П": "2-4СП", "2-4СП": "ЧП", "ЧП": "ЧАП", "ЧАП": "Ч2ДП"},
    **{"Ч2ДП": "Ч1ДП", "Ч1ДП": "", "М1П": "7П, 8П", "7П": "М2П", "8П": "М2П", "М2П": ""},
}
PHASE = ("5П", "6П", "7П", "8П", "М1П", "М2П")
BRANCHED = {
    "1-3СП": "1-3СП;780/8;0,44;1,10;;;;0,23\n;-//-;0,46;1,12;;;;-//-\n",
    "5-7СП": "".join(f"5-7СП ({letter});420/8;0,44;1,10;;;;0,23\n" for letter in "АБВ"),
    "2-4СП": "2-4СП;780/12;0,44/0,46;1,10/1,12;;;;0,23\n",
    "6-8СП": "".join(f"6-8СП ({letter});480/8;0,44;1,10;;;;0,23\n" for letter in "АБ"),
}
TABLE = (
    "Найменування РК;Fн/Fмод;Uпп min, В;Uпп max, В;Uкр min, В;Uкр max, В;Кут, град;Uзал, В\n"
    + "".join(BRANCHED.get(n, f"{n};480/8;0,42;1,05;;;;0,23\n") for n in LAYOUT if n not in PHASE)
    + "Фазочутливі рейкові кола 25 Гц\n"
    + "".join(f"{name};25;;;15,0;22,0;90±20;7,0\n" for name in PHASE)
)
LEFT_FOR_LATER = ("М2П", "12")


def fill_in(path, cells_of):
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file, delimiter=";"))
    with path.open("w", encoding="cp1251", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=";")
        writer.writeheader()
        writer.writerows(
            row | cells_of(row["Asset"], row["Signal" if "Signal" in row else "Kind"])
            for row in rows
        )


def place_of(asset, _kind):
    left = ", ".join(name for name, right in LAYOUT.items() if asset in right.split(", "))
    return {"Left": left, "Right": LAYOUT[asset]} if asset in LAYOUT else {}


class Room:
    """Two boards carry НАП's receiver and seven motors. The rack has the rest, in hundredths."""

    def __init__(self, rack):
        self.rack, self.counts, self.terminals = rack, {}, {}
        self._addresses = {unit: count() for unit in (1, 2)}
        self._channels = [(f"./tty{board}", channel) for board in "AB" for channel in range(4)]

    def wire(self, asset, signal):
        if asset in LEFT_FOR_LATER:
            return {}
        if (asset, signal) == ("НАП", "Receiver"):
            return self._on_a_board("0-2 V", "0-10 V")
        if signal == "Motor current" and self._channels:
            return self._on_a_board("±10 A", "±10 V")
        if signal in ("Normal", "Reverse"):
            return self._on_the_rack(asset, 2, "0-1", 100 * (signal == "Normal"))
        if signal.startswith("Receiver"):
            return self._on_the_rack(asset, 1, "0-1 V", 80)
        if signal == "Track relay" and asset in PHASE:
            return self._on_the_rack(asset, 1, "0-1 V", 1800)
        return {}

    def _on_a_board(self, signal_range, output):
        device, channel = self._channels.pop(0)
        return {"Device": device, "Terminal": channel, "Range": signal_range, "Output": output}

    def _on_the_rack(self, asset, unit, signal_range, counts):
        address = next(self._addresses[unit])
        self.counts[unit, address], self.terminals[asset] = counts, (unit, address)
        where = {"Device": self.rack, "Unit": unit, "Terminal": f"IR {address}"}
        return where | {"Range": signal_range, "Output": "0-100"}


def test_a_station_goes_from_its_sheets_to_a_live_diagram_and_an_alarm(tmp_path, processes):
    lines = "".join(re.findall("```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines()
    commands = [shlex.split(line)[1:] for line in lines]
    assert len(commands) <= 5
    first, second, check, run = commands
    (tmp_path / "table.csv").write_text(TABLE, encoding="cp1251")
    with ExitStack() as stack:
        rack = stack.enter_context(SimulatedBus("tcp"))
        room = Room(f"127.0.0.1:{rack.keys['port']}")
        rack.register = lambda unit, address: room.counts[unit, address]
        # 7.5 V of 10 V is 1.5 V at НАП's receiver, whose limit is 1.05 V.
        stack.enter_context(PtyBoard(tmp_path / "ttyA", volts=(7.5, 0, 0, 0)))
        stack.enter_context(PtyBoard(tmp_path / "ttyB"))

        wayside(*first, cwd=tmp_path)
        fill_in(tmp_path / "south-wiring.csv", room.wire)
        fill_in(tmp_path / "south-layout.csv", place_of)
        built = wayside(*second, cwd=tmp_path).stdout
        assert "Track circuits: 30, wired: 29\n  Points: 12, wired: 11" in built
        wayside(*check, cwd=tmp_path)
        station = processes.wayside(*run, cwd=tmp_path)

        page = new_page(stack.enter_context(chromium()))
        address = address_of(station).rstrip("/")
        eventually(lambda: "south" in http_get(f"{address}/api/stations"), "the station")
        page.goto(f"{address}/station?site=south")

        def symbol(name):
            return page.locator(f'a.symbol[data-asset="{name}"]')

        expect(page.locator("a.symbol.track")).to_have_count(30)
        expect(page.locator("a.symbol.switch")).to_have_count(12)
        expect(page.locator('a.symbol.track[data-state="clear"]')).to_have_count(29)
        expect(page.locator('a.symbol.switch[data-state="normal"]')).to_have_count(11)
        for name in LEFT_FOR_LATER:
            expect(symbol(name)).to_have_attribute("data-state", "unknown")
            expect(symbol(name)).to_have_accessible_name(re.compile("Not wired"))
        room.counts[room.terminals["М1П"]] = 100
        expect(symbol("М1П")).to_have_attribute("data-state", re.compile("occupied|unaccounted"))
        expect(symbol("НАП")).to_have_attribute("data-mark", "critical")
        expect(symbol("НАП")).to_have_accessible_name(re.compile("FR4|Receiver input too high"))
    assert page.complaints == []
    assert "SYS_" not in station.log.read_text()
