import json
import re
import tomllib
from pathlib import Path

import pytest

from drivers.errors import InputError
from monitor.commissioning.site_editing import SiteFile
from monitor.config.site import load_site, parse_site
from tests.commissioning.tables import CLEAN, SAME
from tests.commissioning.wiring_sheets import init
from tests.drivers.recordings import written
from tests.support.processes import wayside


def test_init_writes_a_valid_file_and_replaces_one_only_when_told(tmp_path):
    wayside("init", cwd=tmp_path)
    assert "is valid" in wayside("check", "site.toml", cwd=tmp_path).stdout
    assert "--force" in wayside("init", "--id", "north", cwd=tmp_path, status=2).stderr
    assert load_site(tmp_path / "site.toml").site.id == "site"
    init(tmp_path / "site.toml", "--id", "north", "--port", "/dev/ttyS1", "--force")
    site = load_site(tmp_path / "site.toml")
    assert (site.site.id, str(site.sources["rack"].port)) == ("north", "/dev/ttyS1")


def test_init_never_writes_over_the_table(tmp_path):
    table = written(tmp_path, SAME["clean"], "table")
    wayside("init", table, "--table", table, "--force", status=2)
    assert table.read_text() == SAME["clean"]


def test_an_imported_circuit_once_wired_by_hand_raises_an_alarm_at_its_limit(tmp_path):
    site = tmp_path / "south.toml"
    init(site, "--table", written(tmp_path, SAME["xlsx merged"], "table.xlsx"))
    written(tmp_path, "t;u\n" + "".join(f"{row / 10};1,22\n" for row in range(400)), "night.csv")
    text = site.read_text().replace('"ad7714"\nport = "/dev/ttyUSB0"', '"file"\npath = "night.csv"')
    site.write_text(re.sub(r"# (inputs.receiver.*channel =) \d(, scale = 1)", r"\1 0\2", text))
    events = map(json.loads, wayside("analyze", site, "--json").stdout.splitlines())
    assert {e["asset"] for e in events if e.get("code") == "FR4"} == {"1П", "2-4СП"}


@pytest.mark.parametrize("language", ["en", "uk"])
def test_every_commented_example_is_valid(tmp_path, language):
    init(path := tmp_path / "site.toml", "--language", language)
    text = re.sub(r"(?m)^# (\[|[\w.]+ = )", r"\1", path.read_text())
    site = parse_site(tomllib.loads(text), path)
    assert [asset.id for _, asset in site.assets()] == ["DT1", "1P", "1/3"]
    assert site.site.language == language


@pytest.mark.parametrize(
    "table",
    [None, b"\x98\xff\x01\x81" * 9, "РК;Uкр;Кут\n5П;15-22;90±200\n".encode("cp1251")],
    ids=["missing", "not text", "past a key's limit"],
)
def test_a_refusal_in_ukrainian_has_no_english_sentence(tmp_path, caplog, table):
    caplog.set_level("INFO")
    path = written(tmp_path, table) if table else tmp_path / "none.csv"
    with pytest.raises(InputError) as refusal:
        init(tmp_path / "south.toml", "--table", path, "--language", "uk")
    said = "\n".join([str(refusal.value), *caplog.messages])
    assert re.findall("[a-z]+ [a-z]+", said) == []


def test_a_filled_sheet_is_not_replaced_by_a_blank_one(tmp_path):
    filled = written(tmp_path, "filled", "south-wiring.csv")
    init(tmp_path / "south.toml", "--table", written(tmp_path, CLEAN))
    assert filled.read_text() == "filled"


def test_a_name_stays_text_in_the_site_file(tmp_path):
    name, file = '$id "\\\n[mqtt]', SiteFile(tmp_path / "site.toml", 'site.id = "s"\n')
    file.set(("track_circuits", name), {})
    file.add_comment(("track_circuits", name), name)
    assert (file.site().track_circuits[0].id, file.site().mqtt) == (name, None)


def test_the_sheets_in_the_manual_make_a_station(tmp_path):
    docs = Path(__file__).parents[2] / "docs"
    pages = "".join((docs / f"{n}.md").read_text() for n in ("adjustment-table", "commissioning"))
    sheets = zip(
        ("table", "wiring", "layout"), re.findall("(?s)```csv\n(.*?)```", pages), strict=True
    )
    flags = [part for name, text in sheets for part in (f"--{name}", written(tmp_path, text, name))]
    printed = init(tmp_path / "south.toml", *flags)
    assert "Track circuits: 3, wired: 2\n  Points: 1, wired: 1\n  Batteries: 1, wired: 1" in printed
