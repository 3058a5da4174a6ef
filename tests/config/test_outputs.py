import pytest

from drivers.errors import InputError
from monitor.hub.timeseries.server import Server

FEED = {"name": "a", "url": "json://127.0.0.1"}


@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        ({"influxdb": {"url": "127.0.0.1:8086"}}, "influxdb.url: should be like"),
        ({"influxdb": {"url": "http://127.0.0.1:99999"}}, "influxdb.url: should be like"),
        ({"influxdb": {"url": "http://a..b"}}, "influxdb.url: should be like"),
        ({"influxdb": {"url": "http://me:s3cret@127.0.0.1"}}, "no user or password"),
        ({"retention": {"readings_days": 0}}, "retention.readings_days: should be greater"),
        ({"feeds": [FEED | {"priorities": []}]}, r"feeds\[0\].priorities"),
        ({"feeds": [FEED | {"asset_kinds": ["bridge"]}]}, "should be .*'track_circuit', 'point'"),
    ],
)
def test_a_bad_table_is_refused_by_its_key(bench, tables, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        bench.configure(**tables)
    assert "s3cret" not in str(refusal.value)


def test_the_address_of_the_write_api_stands_for_its_server(bench):
    context = bench.configure(influxdb={"url": "http://127.0.0.1:8086/api/v2/write/"})
    assert context.settings.influxdb.url == "http://127.0.0.1:8086"


@pytest.mark.parametrize(
    "keys", [{"token": "s3cret\nmore"}, {"token": {"file": "absent"}}, {"ca_file": "hub.toml"}]
)
def test_an_unusable_token_or_authority_is_refused_at_start(bench, keys):
    settings = bench.configure(influxdb={"url": "https://127.0.0.1:1"} | keys).settings.influxdb
    with pytest.raises(InputError, match=f"^influxdb.{next(iter(keys))}: ") as refusal:
        Server(settings)
    assert "s3cret" not in str(refusal.value)
