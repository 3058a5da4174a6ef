"""The writer against a real VictoriaMetrics."""

import time
from urllib.parse import unquote

from monitor.hub.timeseries import write_timeseries
from tests.support.hub_bench import alarm, reading, throw
from tests.support.processes import eventually

HOSTILE = ["1/3", "2-4СП", "a b,c=d", "end\\", "x\nreading,asset=forged v=1", '"q"', "%0A", "#"]


def stored(victoria, name):
    """The values of a metric by asset."""
    found = {}
    for series in victoria.export(name):
        found.setdefault(unquote(series["metric"]["asset"]), []).extend(series["values"])
    return found


def test_every_kind_of_event_arrives_once_under_its_own_id(bench, victoria):
    bench.configure(influxdb={"url": victoria.url})
    moment = round(time.time(), 3)
    for asset in HOSTILE:
        head = {"asset": asset, "time": moment}
        bench.store(reading({'odd "name" \\': 1, "receiver_v": 0.8}, **head), throw(**head))
        bench.store(alarm(text=asset, **head), alarm(active=False, text=asset, **head))
    with bench.running(write_timeseries):
        eventually(lambda: len(stored(victoria, "alarm_active")) == len(HOSTILE))
    # A hub that starts again finds the same run of the server, and repeats nothing.
    bench.store(reading(asset="last"))
    with bench.running(write_timeseries):
        eventually(lambda: "last" in stored(victoria, "reading_receiver_v"))
    assert stored(victoria, "reading_receiver_v") == {a: [0.8] for a in [*HOSTILE, "last"]}
    assert stored(victoria, "throw_duration_s") == {asset: [3] for asset in HOSTILE}
    changes = {asset: sorted(values) for asset, values in stored(victoria, "alarm_active").items()}
    assert changes == {asset: [0, 1] for asset in HOSTILE}
    assert victoria.export("throw_peak")[0]["timestamps"] == [round(moment * 1000)]


def test_what_a_killed_server_had_acknowledged_is_written_again(bench, victoria, monkeypatch):
    monkeypatch.setattr("monitor.hub.timeseries.writer._REVIEW_S", 0.5)
    metrics = bench.configure(influxdb={"url": victoria.url}).metrics
    bench.store(*(alarm(asset=f"{number}P") for number in range(100)))
    with bench.running(write_timeseries):
        eventually(lambda: metrics.get("database_lines_total") == 100)
        victoria.kill()
        victoria.start()
        eventually(lambda: len(stored(victoria, "alarm_active")) == 100)


def test_a_wrong_path_is_an_outage_and_not_a_refusal(bench, victoria, caplog):
    bench.configure(influxdb={"url": f"{victoria.url}/wrong"})
    bench.store(reading())
    with bench.running(write_timeseries):
        eventually(lambda: "HTTP 400" in caplog.text)
    assert bench.count("refused_lines") == 0
    assert bench.count("database_progress WHERE written > 0") == 0
