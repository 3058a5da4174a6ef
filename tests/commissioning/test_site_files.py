import pytest

from drivers.errors import InputError
from monitor.config.site import load_site
from tests.commissioning.site_files import EXPECTED, REFUSED, SAME, facts
from tests.drivers.recordings import written


@pytest.mark.parametrize("variant", SAME)
def test_a_site_file_saved_another_way_reads_the_same(tmp_path, variant):
    assert facts(load_site(written(tmp_path, SAME[variant], "site.toml"))) == EXPECTED


@pytest.mark.parametrize("variant", REFUSED)
def test_a_mistyped_site_file_is_refused_with_its_place(tmp_path, variant):
    content, place = REFUSED[variant]
    with pytest.raises(InputError, match=place):
        load_site(written(tmp_path, content, "site.toml"))
