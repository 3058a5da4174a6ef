import copy
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.errors import InputError
from monitor.config.site import load_site, parse_site
from monitor.station.assembly import assemble, read_layouts
from tests.support.processes import wayside

SITE = """
[site]
id = "південь"
state_dir = "state"

[sources.rack]
driver = "ad7714"
port = "tty"

[defaults.track_circuits]
modulation_hz = 8
limits = { receiver_min_v = 0.4, receiver_max_v = 1.2, shunt_max_v = 0.2 }
inputs.receiver = { source = "rack", scale = 0.2 }

[[track_circuits]]
id = "2-4СП"
carrier_hz = 480
limits.receiver_max_v = 1.5
inputs.receiver.channel = 0

[[points]]
id = "1/3"
motor = "dc"
inputs.current = { source = "rack", channel = 1 }
"""


def saved(folder, text=SITE, encoding="utf-8"):
    path = folder / "site.toml"
    path.write_bytes(text.encode(encoding))
    return path


def built(site, path):
    return assemble(site, path, read_layouts(site, path))


def test_defaults_fill_what_an_asset_leaves_out_and_paths_count_from_the_file(tmp_path):
    site = load_site(saved(tmp_path))
    (circuit,) = site.track_circuits
    assert (circuit.limits.receiver_min_v, circuit.limits.receiver_max_v) == (0.4, 1.5)
    assert (circuit.modulation_hz, circuit.inputs.receiver.scale) == (8, 0.2)
    assert (site.state_dir, site.sources["rack"].port) == (tmp_path / "state", tmp_path / "tty")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_a_file_saved_by_notepad_reads_the_same(tmp_path, encoding):
    clean = load_site(saved(tmp_path))
    assert load_site(saved(tmp_path, SITE.replace("\n", "\r\n"), encoding)) == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "carrier_hz",
            "carier_hz",
            r"\['2-4СП'\]\.carier_hz: unknown key \(did you mean carrier_hz",
        ),
        ('port = "tty"', 'prot = "tty"', r"sources\.rack\.port: this key is required"),
        ('"ad7714"', '"ad7715"', r"sources\.rack: driver should be one of ad7714"),
        ("channel = 1", "channel = 4", r"points\['1/3'\]\.inputs\.current\.channel: no channel 4"),
        ("channel = 1", "channel = -1", r"inputs\.current\.channel: should be a channel's name"),
        (
            '"rack", channel',
            '"rak", channel',
            r"inputs\.current\.source: there is no \[sources\.rak",
        ),
        ('"1/3"', '"2-4СП"', r"points\['2-4СП'\]\.id: another asset has this id"),
        ("scale = 0.2", "scale = nan", r"inputs\.receiver\.scale: should be a finite number"),
        ("scale = 0.2", "scale = true", r"inputs\.receiver\.scale: should be a number"),
        ("scale = 0.2", "scale = 0", r"inputs\.receiver\.scale: a scale of 0"),
        ("= 1.5", "= 1,5", r"not valid TOML.*line 18.*decimal point"),
        ("[[points]]", "[alarms.FR17]\n[[points]]", r"alarms: no such alarm code: FR17"),
        ("[[points]]", "[points]", r"points: should be a list"),
    ],
)
def test_a_mistake_is_named_by_file_key_and_cause(tmp_path, old, new, message):
    path = saved(tmp_path, SITE.replace(old, new))
    with pytest.raises(InputError, match=f"site.toml: .*{message}"):
        built(load_site(path), path)


def test_a_site_past_the_limits_is_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 2000 assets"):
        load_site(saved(tmp_path, SITE + "[[points]]\n" * 2000))
    with pytest.raises(InputError, match="limit of 4 MiB"):
        load_site(saved(tmp_path, SITE + "#" * 2**22))


def places(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, dict | list):
            yield from places(value)


TABLES = tomllib.loads(SITE)
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=3,
)


@settings(max_examples=400)
@given(index=st.integers(0, len(list(places(TABLES))) - 1), value=st.none() | VALUES)
def test_any_value_anywhere_gives_a_site_or_an_error_that_names_the_file(tmp_path, index, value):
    tables, path = copy.deepcopy(TABLES), tmp_path / "site.toml"
    parent, key = list(places(tables))[index]
    if value is None:
        del parent[key]
    else:
        parent[key] = value
    try:
        pipeline = built(parse_site(tables, path), path)
    except InputError as error:
        assert str(error).startswith(f"{path}: ")
    else:
        assert len(pipeline.monitors) == sum(
            len(tables.get(kind, ())) for kind in ("track_circuits", "points")
        )


def test_check_lists_what_the_wiring_supports(tmp_path):
    circuit = wayside("check", saved(tmp_path), "--details").stdout.split("\n\n")[1].splitlines()
    assert circuit[0] == "track circuit 2-4СП"
    assert "FR4," in circuit[1]
    assert any(line.startswith("  off: FR15") and "supply" in line for line in circuit)
    assert not (tmp_path / "state").exists()


def test_a_missing_file_is_status_2(tmp_path):
    assert (
        "absent.toml: No such file" in wayside("check", tmp_path / "absent.toml", status=2).stderr
    )


def test_a_station_cannot_take_the_hubs_own_id():
    with pytest.raises(InputError, match=r"site\.id: this id is the hub's own"):
        parse_site({"site": {"id": "system:hub"}}, Path("site.toml"))
