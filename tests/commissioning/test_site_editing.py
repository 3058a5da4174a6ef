import pytest

from drivers.errors import InputError
from monitor.commissioning.site_editing import SiteFile

HEAD = '[site]\nid = "south"  # ours\n\n[sources.rack]\ndriver = "ad7714"\nport = "tty"\n\n'
WIRE = '{ source = "rack", channel = 0 }'
STYLES = {
    "dotted": HEAD + f'[[points]]\nid = "1/3"\ninputs.current = {WIRE}  # X2\n',
    "inline": HEAD + f'[[points]]\nid = "1/3"\ninputs = {{ current = {WIRE} }}  # X2\n',
    "keys": HEAD + "[[points]]\ninputs.current.source = 'rack'  # X2\n"
    "inputs.current.channel = 0\nid = '1/3'",
    "headers": HEAD + '[[points]]\nid = "1/3"\n[points.inputs.current]  # X2\n'
    'source = "rack"\nchannel = 0\n',
    "list": f'points = [\n  {{ id = "1/3", inputs.current = {WIRE} }},  # X2\n]\n' + HEAD,
}


@pytest.mark.parametrize("style", STYLES)
def test_keys_are_set_and_removed_however_the_file_spells_them(tmp_path, style):
    path = tmp_path / "site.toml"
    path.write_text(STYLES[style])
    file = SiteFile.open(path)
    inputs = (*file.key_of_asset("1/3"), "inputs")
    file.set((*inputs, "current", "scale"), 0.5)
    file.set((*inputs, "current", "offset"), 1.0)
    file.set((*inputs, "current", "channel"), 2)
    file.set((*inputs, "voltage"), {"source": "плата 2", "channel": 1})
    file.set(("sources", "плата 2"), {"driver": "ad7714", "port": "b"})
    file.set(("points", "5", "inputs", "power"), {"source": "rack", "channel": 3})
    file.remove((*inputs, "current", "offset"))
    file.save()
    assert SiteFile.open(path).values()["points"] == [
        {
            "id": "1/3",
            "inputs": {
                "current": {"source": "rack", "channel": 2, "scale": 0.5},
                "voltage": {"source": "плата 2", "channel": 1},
            },
        },
        {"id": "5", "inputs": {"power": {"source": "rack", "channel": 3}}},
    ]
    assert "# X2" in path.read_text()
    assert "# ours" in path.read_text()


def test_a_new_key_stays_above_the_next_tables_comment_and_is_the_whole_difference(tmp_path):
    text = HEAD + '[[track_circuits]]\nid = "1П"\n\n# The yard\n[[track_circuits]]\nid = "3П"\n'
    file = SiteFile(tmp_path / "site.toml", text)
    assert file.difference() == ""
    file.set(("track_circuits", "1П", "neighbours"), ["3П"])
    assert file.text == text.replace('"1П"\n', '"1П"\nneighbours = ["3П"]\n')
    assert file.difference() == '@@ -9,0 +10 @@ track_circuits 1П\n+neighbours = ["3П"]'


def test_an_invalid_edit_is_not_saved(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(STYLES["dotted"])
    file = SiteFile.open(path)
    file.set(("points", "1/3", "inputs", "current", "scale"), 0)
    with pytest.raises(InputError, match="scale"):
        file.save()
    assert path.read_text() == STYLES["dotted"]
