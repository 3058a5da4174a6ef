"""`wayside init` on a site file that has been edited by hand since."""

import pytest

from drivers.errors import InputError
from monitor.config.site import load_site
from tests.commissioning import station_tables
from tests.commissioning.wiring_sheets import (
    CLEAN,
    EXPECTED,
    HEAD,
    changed,
    commissioned,
    facts,
    init,
)
from tests.drivers.recordings import written

BY_HAND = '\n# The centre\'s broker\n[mqtt]\nhost = "127.0.0.1"  # for now\n'


@pytest.fixture
def site(tmp_path):
    site = commissioned(written(tmp_path, CLEAN, "w.csv"))
    edit(site, 'id = "3П"\n', 'id = "3П"\n# Floods in spring\nstabling = true\n')
    edit(site, "scale = 0.2 }", "scale = 0.213, offset = 0.01 }  # by meter")
    site.write_text(site.read_text() + BY_HAND)
    return site


def edit(site, old, new):
    site.write_text(changed(old, new, text=site.read_text()))


def rewired(site, sheet, *flags):
    return init(site, "--wiring", written(site.parent, sheet, "w.csv"), *flags)


def test_unchanged_sheets_change_nothing(site):
    before = site.read_text()
    printed = rewired(site, CLEAN, "--table", site.parent / "t.csv")
    assert site.read_text() == before
    assert "is up to date" in printed
    assert "track_circuits.3П.inputs.receiver.scale = 0.213" in printed


def test_an_edited_row_changes_only_its_own_line_and_shows_it(site):
    before, sheet = site.read_text(), changed("USB3;;0", "USB3;;3")
    shown = rewired(site, sheet, "--dry-run")
    assert site.read_text() == before
    assert '\n+inputs.receiver = { source = "board1", channel = 3, scale = 0.213' in shown
    rewired(site, sheet)
    assert site.read_text() == before.replace('"board1", channel = 0', '"board1", channel = 3')
    assert (site.parent / "south.toml.bak").read_text() == before


def test_a_new_range_replaces_the_calibration_and_says_so(site):
    printed = rewired(site, changed("0-2 V;0-10 V", "0-3 V;0-10 V"))
    assert facts(site)["3П"]["receiver"][2:] == (0.3, 0)
    assert "set by hand:\n  track_circuits.3П.inputs.receiver.scale = 0.213" in printed


def test_a_moved_device_keeps_its_source_and_its_settings(site):
    edit(site, "[sources.board1]\n", "[sources.board1]\nrate_hz = 250\n")
    rewired(site, changed("ttyUSB3", "ttyUSB7"))
    board = load_site(site).sources["board1"]
    assert (str(board.port), board.rate_hz) == ("/dev/ttyUSB7", 250)
    assert facts(site)["3П"]["receiver"][2] == 0.213


def test_removed_rows_take_their_inputs_assets_and_sources_and_nothing_else(site):
    rewired(site, "\n".join(CLEAN.splitlines()[:3]), "--allow-removal")
    assert {name: list(own) for name, own in facts(site).items()} == {
        "3П": ["receiver"],
        "1-3СП": ["receiver.Б"],
        "5П": [],
    }
    assert list(load_site(site).sources) == ["board1"]
    assert all(text in site.read_text() for text in (BY_HAND, "# Floods", "# by meter"))


def test_a_new_table_changes_limits_and_marks_and_leaves_the_wiring(site):
    table = changed("0,40;1,20;;;;0,23", "0,42;1,20;;;;", text=station_tables.CLEAN)
    printed = init(site, "--table", written(site.parent, table, "t.csv"))
    circuit = load_site(site).track_circuits[0]
    assert (circuit.limits.receiver_min_v, circuit.stabling) == (0.42, True)
    assert "CHECK: shunt_max_v = 0.2 is assumed [3П]" in printed
    assert facts(site)["1/3"] == EXPECTED["1/3"]
    init(site, "--table", written(site.parent, station_tables.CLEAN, "t.csv"))
    assert "is assumed" not in site.read_text()


def test_a_mark_that_was_read_and_removed_stays_away(site):
    marks = [line for line in site.read_text().splitlines(keepends=True) if "# CHECK" in line]
    edit(site, marks[0], "")
    rewired(site, CLEAN, "--table", site.parent / "t.csv")
    assert site.read_text().count("# CHECK") == len(marks) - 1


def test_a_read_and_an_input_typed_by_hand_keep_their_register(site):
    own_read = '  { unit = 9, table = "holding", address = 7 },  # the panel\n'
    edit(site, '"2:discrete:1"] },\n', f'"2:discrete:1"] }},\n{own_read}')
    edit(site, "stabling = true", 'inputs.supply = { source = "modbus1", channel = 3 }')
    rewired(site, CLEAN + "Circuit;5П;phase;192.0.2.10;1;IR 0;0-360;0-3600;\n")
    assert facts(site)["3П"]["supply"][1] == (9, "holding", 7)
    assert facts(site)["5П"]["relay"] == EXPECTED["5П"]["relay"]
    assert "# the panel" in site.read_text()


def test_a_wrong_sheet_leaves_the_file_as_it_was(site):
    before = site.read_text()
    with pytest.raises(InputError, match="Nothing was written"):
        rewired(site, changed("IR 2", "X"))
    assert site.read_text() == before


@pytest.mark.parametrize(
    ("sheet", "loss"),
    [
        (HEAD + "Circuit;3П;receiver;;;;;;\n", "inputs: 6 of 6"),
        ("\n".join(CLEAN.splitlines()[:3]), "inputs: 4 of 6"),
        (changed("/dev/ttyUSB3;;0;0-2 V;0-10 V", ";;;;"), r"calibrated scales: 1 \(3П\)"),
    ],
)
def test_a_sheet_that_would_remove_much_or_a_calibration_needs_the_flag(site, sheet, loss):
    before = {path: path.read_bytes() for path in site.parent.glob("south*")}
    with pytest.raises(InputError, match=f"(?s){loss}.*--allow-removal"):
        rewired(site, sheet)
    assert "--allow-removal" in rewired(site, sheet, "--dry-run")
    assert {path: path.read_bytes() for path in site.parent.glob("south*")} == before
    assert "Wrote" in rewired(site, sheet, "--allow-removal")


def test_one_uncalibrated_input_is_removed_without_the_flag(site):
    rewired(site, changed("192.0.2.10;1;IR 2;0-30 V;0-10000", ";;;;"))
    assert facts(site)["5П"] == {}


def test_a_blank_layout_sheet_does_not_remove_the_layout(site):
    head = "Asset;Left;Right;Kind\n"
    init(site, "--layout", written(site.parent, head + "3П;1-3СП;;\n", "l.csv"))
    with pytest.raises(InputError, match="places in the layout: 1 of 1"):
        init(site, "--layout", written(site.parent, head + "3П;;;Circuit\n", "l.csv"))


def test_every_earlier_file_is_kept_and_as_private_as_it_was(site):
    site.chmod(0o600)
    texts = []
    for top, flags in ((3, ()), (4, ()), (5, ("--force", "--table", site.parent / "t.csv"))):
        texts.append(site.read_text())
        rewired(site, changed("0-2 V;0-10 V", f"0-{top} V;0-10 V"), *flags)
    copies = [site.with_name(f"south.toml.bak{end}") for end in (".1", ".2", "")]
    assert [copy.read_text() for copy in copies] == texts
    assert {copy.stat().st_mode & 0o777 for copy in copies} == {0o600}


def test_a_renamed_circuit_is_refused_with_its_row_until_every_sheet_agrees(site):
    table = written(site.parent, station_tables.CLEAN.replace("5П", "5АП"), "t.csv")
    with pytest.raises(InputError, match=r"t.csv: row 6 \(5П\): .* all the sheets in one run"):
        init(site, "--table", table)
    rewired(site, changed("5П", "5АП"), "--table", table)
    assert facts(site)["5АП"] == EXPECTED["5П"]
    assert "5П" not in facts(site)


def test_a_limit_that_a_wired_input_needs_is_missed_at_its_row(site):
    table = written(site.parent, station_tables.CLEAN.replace("0,40;1,20", "0,40;"), "t.csv")
    with pytest.raises(InputError, match=r"рядок 2 \(3П\): «Приймач» потребує limits.receiver_max"):
        init(site, "--table", table, "--language", "uk")
