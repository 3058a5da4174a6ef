import shutil
import time
from threading import Event

from monitor.events import Detail
from monitor.hub.retention import Retention, keep_retention
from monitor.hub.schema import STORE_NAME
from tests.support.hub_bench import alarm, reading, throw
from tests.support.processes import eventually

DAY_S = 86_400
AGES = {"readings_days": 7, "throws_days": 30, "rollups_days": 60, "alarms_days": 90}
DATABASE = {"url": "http://127.0.0.1:1"}


def retention_of(bench, retention, **tables):
    return Retention(bench.configure(retention=retention, **tables), bench.db, Event())


def store_history(bench, *ages_days):
    for days in ages_days:
        then = time.time() - days * DAY_S
        spectrum = Detail(site="south", asset="1P", time=then, name="spectrum_receiver", data={})
        changes = alarm(time=then), alarm(active=False, time=then)
        bench.store(reading(time=then), spectrum, throw(time=then), *changes, received=then)


def ages(bench, kind):
    rows = bench.db.execute("SELECT DISTINCT time FROM events WHERE type = ?", (kind,))
    return sorted(round((time.time() - row[0]) / DAY_S) for row in rows)


def store_bulk(bench, rounds):
    """Each round is about 1 kB of each kind."""
    values = {f"a_long_value_name_{number}": 0.123456 for number in range(25)}
    events = []
    for number in range(rounds):
        events += [
            reading(values),
            throw(curve=[1.23456] * 80),
            alarm(active=number % 2 == 0, text="x" * 600),
        ]
    bench.store(*events)


def counts(bench):
    return [bench.count(f"events WHERE type = '{kind}'") for kind in ("reading", "throw", "alarm")]


def bytes_on_disk(bench):
    return sum(path.stat().st_size for path in bench.state_dir.glob(f"{STORE_NAME}*"))


def test_each_kind_lives_to_its_own_age_and_rollups_outlive_readings(bench):
    store_history(bench, 100, 70, 40, 10, 3, 0)
    retention_of(bench, AGES).expire()
    assert ages(bench, "detail") == [0]
    assert ages(bench, "reading") == [0, 3]
    assert ages(bench, "throw") == [0, 3, 10]
    assert ages(bench, "alarm") == [0, 3, 10, 40, 70]
    assert bench.count("rollups") == 4
    assert not bench.reports


def test_the_raise_of_an_alarm_that_is_still_active_is_kept(bench):
    then = time.time() - 400 * DAY_S
    bench.store(alarm(asset="lasting", time=then), received=then)
    store_history(bench, 300)
    retention_of(bench, AGES).expire()
    assert [row[0] for row in bench.db.execute("SELECT asset FROM events")] == ["lasting"]


def test_one_wrong_clock_neither_deletes_events_nor_stops_the_ageing(bench):
    now = time.time()
    bench.store(reading(asset="hub ahead"), received=now + 900 * DAY_S)
    bench.store(reading(asset="hub behind"), received=5.0)
    bench.store(reading(asset="old", time=now - 9 * DAY_S), received=now - 9 * DAY_S)
    bench.store(reading(asset="station behind", time=5.0))
    retention_of(bench, AGES).expire()
    left = {row[0] for row in bench.db.execute("SELECT asset FROM events")}
    assert left == {"hub ahead", "hub behind", "station behind"}


def test_old_events_wait_until_the_database_has_them_safe(bench):
    store_history(bench, 200, 100)
    retention = retention_of(bench, AGES, influxdb=DATABASE)
    retention.expire()
    assert counts(bench) == [2, 2, 4]
    with bench.db:
        destination = bench.context.settings.influxdb.destination
        bench.db.execute("INSERT INTO database_progress VALUES (?, 10, 5, NULL)", (destination,))
    retention.expire()
    assert ages(bench, "reading") == ages(bench, "throw") == ages(bench, "alarm") == [100]


def test_old_alarms_wait_until_the_feeds_have_seen_them(bench):
    store_history(bench, 200, 100)
    with bench.db:
        bench.db.execute("INSERT INTO feed_progress VALUES ('staff', 5, NULL)")
    retention_of(bench, AGES, feeds=[{"name": "staff", "url": "unused"}]).expire()
    assert counts(bench) == [0, 0, 2]


def test_the_cap_sheds_readings_then_throws_then_alarms_and_returns_the_space(bench):
    store_bulk(bench, 2000)
    left, deleted = [], []
    for max_mb in (6, 3.5, 1.2):
        retention = retention_of(bench, {"max_mb": max_mb}, influxdb=DATABASE)
        retention.keep_size()
        retention.give_back_space()
        assert 0.6 * max_mb < bytes_on_disk(bench) / 1e6 < max_mb
        left.append(["all" if n == 2000 else "some" if n else "none" for n in counts(bench)])
        deleted.append(bench.reports["SYS_STORE_SHEDDING"]["deleted_history"])
    assert left == [["some", "all", "all"], ["none", "some", "all"], ["none", "none", "some"]]
    assert deleted == ["old_readings", "old_throws", "old_alarms"]
    assert bench.count("events WHERE cursor = 6000") == 1
    retention_of(bench, {"max_mb": 100}).keep_size()
    assert not bench.reports


def test_a_low_disk_is_an_alarm_and_costs_only_readings(bench):
    store_bulk(bench, 300)
    too_much_mb = 2 * shutil.disk_usage(bench.state_dir).total / 1e6
    retention_of(bench, {"min_free_mb": too_much_mb}, influxdb=DATABASE).keep_disk_free()
    assert counts(bench) == [300, 300, 300]
    retention_of(bench, {"min_free_mb": too_much_mb}).keep_disk_free()
    assert counts(bench) == [0, 300, 300]
    assert list(bench.reports) == ["SYS_STORE_DISK_LOW"]
    retention_of(bench, {"min_free_mb": 0}).keep_disk_free()
    assert not bench.reports


def test_retention_runs_as_a_part_of_the_hub(bench):
    store_history(bench, 10, 0)
    bench.configure(retention=AGES)
    with bench.running(keep_retention):
        eventually(lambda: ages(bench, "reading") == [0])
