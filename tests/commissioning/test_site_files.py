import pytest

from drivers.errors import InputError
from monitor.config.site import load_site
from tests.commissioning.site_files import EXPECTED, REFUSED, SAME, facts
from tests.drivers.recordings import written


@pytest.mark.parametrize("variant", SAME)
def test_a_site_file_saved_another_way_reads_the_same(tmp_path, variant):
    assert facts(load_site(written(tmp_path, SAME[variant], "site.toml"))) == EXPECTED


def test_a_windows_path_finds_its_file_and_quoted_text_stays_as_it_is(tmp_path):
    text = "site.id = 'a\xa0b' # it's\nsources.rec = { driver = 'file', path = 'data\\night.csv' }"
    site = load_site(written(tmp_path, text, "site.toml"))
    assert (site.site.id, site.sources["rec"].path) == ("a\xa0b", tmp_path / "data" / "night.csv")


@pytest.mark.parametrize("variant", REFUSED)
def test_a_mistyped_site_file_is_refused_with_its_place(tmp_path, variant):
    content, place = REFUSED[variant]
    with pytest.raises(InputError, match=place):
        load_site(written(tmp_path, content, "site.toml"))
