import json
import re
import tomllib

from monitor.commissioning.adjustment_table import Circuit
from monitor.commissioning.site_text import site_text
from monitor.config.site import load_site, parse_site
from tests.commissioning.tables import SAME
from tests.drivers.recordings import written
from tests.support.processes import wayside


def site_of(folder, circuits):
    text = site_text("south", "en", "/dev/ttyUSB0", circuits)
    return text, parse_site(tomllib.loads(text), folder / "site.toml")


def test_init_writes_a_valid_file_and_replaces_one_only_when_told(tmp_path):
    wayside("init", cwd=tmp_path)
    assert "is valid" in wayside("check", "site.toml", cwd=tmp_path).stdout
    assert "--force" in wayside("init", "--id", "north", cwd=tmp_path, status=2).stderr
    assert load_site(tmp_path / "site.toml").site.id == "site"
    wayside("init", "--id", "north", "--force", cwd=tmp_path)
    assert load_site(tmp_path / "site.toml").site.id == "north"


def test_init_never_writes_over_the_table(tmp_path):
    table = written(tmp_path, SAME["clean"], "table")
    wayside("init", table, "--table", table, "--force", status=2)
    assert table.read_text() == SAME["clean"]


def test_an_imported_circuit_once_wired_raises_an_alarm_at_its_limit(tmp_path):
    site = tmp_path / "south.toml"
    wayside("init", site, "--table", written(tmp_path, SAME["xlsx merged"], "table.xlsx"))
    written(tmp_path, "t;u\n" + "".join(f"{row / 10};1,22\n" for row in range(400)), "night.csv")
    text = site.read_text().replace('"ad7714"\nport = "/dev/ttyUSB0"', '"file"\npath = "night.csv"')
    site.write_text(re.sub(r"# (inputs.receiver.*channel =) \d", r"\1 0", text))
    events = map(json.loads, wayside("analyze", site, "--json").stdout.splitlines())
    assert {e["asset"] for e in events if e.get("code") == "FR4"} == {"1П", "2-4СП"}


def test_every_commented_example_is_valid(tmp_path):
    text = re.sub(r"(?m)^# (\[|[\w.]+ = )", r"\1", site_of(tmp_path, [])[0])
    site = parse_site(tomllib.loads(text), tmp_path / "site.toml")
    assert [asset.id for _, asset in site.assets()] == ["DT1", "1P", "1/3"]


def test_sixty_circuits_share_their_common_limits(tmp_path):
    common = {"generator_max_v": 4, "receiver_min_v": 0.4, "shunt_max_v": 0.15}
    circuits = [Circuit(f"{n}П", {}, common | {"receiver_max_v": 1 + n / 64}) for n in range(60)]
    text, site = site_of(tmp_path, circuits)
    assert text.count("generator_max_v") == 1
    assert [c.limits.model_dump(exclude_unset=True) for c in site.track_circuits] == [
        circuit.limits for circuit in circuits
    ]


def test_a_circuit_never_inherits_a_limit_that_its_row_left_empty(tmp_path):
    coded = [Circuit(name, {}, {"code_min_v": 100}) for name in "abc"]
    _, site = site_of(tmp_path, [*coded, Circuit("d", {}, {})])
    assert [circuit.limits.code_min_v for circuit in site.track_circuits] == [100, 100, 100, None]


def test_a_missing_shunt_limit_is_assumed_and_marked(tmp_path):
    text, site = site_of(tmp_path, [Circuit(str(v), {}, {"receiver_min_v": v}) for v in (0.3, 0.5)])
    assert [circuit.limits.shunt_max_v for circuit in site.track_circuits] == [0.15, 0.2]
    assert "# CHECK" in text


def test_a_name_stays_text_in_the_site_file(tmp_path):
    name = '$id "\\\n[mqtt]'
    assert site_of(tmp_path, [Circuit(name, {}, {})])[1].track_circuits[0].id == name
