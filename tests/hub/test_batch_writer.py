"""The hub's handling of messages, with no network and on a clock of the test's own."""

import json
from contextlib import closing
from types import SimpleNamespace

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from monitor.config.hub import HubTable
from monitor.events import rfc3339
from monitor.hub import batch_writer as writer_module
from monitor.hub.batch_writer import BatchWriter
from monitor.hub.schema import open_store
from monitor.transport.mqtt import Arrival
from monitor.transport.protocol import part_of, site_topic, subtopic
from tests.support.delivery import T0, alarm, listing, reading, throw
from tests.support.stores import store_events

A, B = "a" * 16, "b" * 16


class Hub:
    def __init__(self, db, monkeypatch, **settings):
        self.db, self.now_s = db, 0.0
        clock = SimpleNamespace(monotonic=lambda: self.now_s, time=lambda: T0 + self.now_s)
        monkeypatch.setattr(writer_module, "time", clock)
        self.restart(**settings)

    def restart(self, **settings):
        self.writer = BatchWriter(HubTable(**settings), "en")
        self.writer.presence.link(None, self.now_s)

    def take(self, *arrivals, after_s=0):
        self.now_s += after_s
        return self.writer.take(self.db, arrivals, {})

    def rows(self, sql):
        return [tuple(row) for row in self.db.execute(sql)]

    def active(self):
        return self.rows("SELECT site, code FROM alarms WHERE active ORDER BY site, code")

    def value(self):
        [(payload,)] = self.rows("SELECT payload FROM latest WHERE type = 'reading'")
        return json.loads(payload)["values"]["receiver_v"]


@pytest.fixture
def hub(tmp_path, monkeypatch):
    with closing(open_store(tmp_path)) as db:
        db.execute("PRAGMA synchronous = OFF")
        yield Hub(db, monkeypatch)


def fields(event, seq, journal=A):
    return event.payload() | {"seq": seq, "id": f"{journal}-{seq}"}


def sent(event, seq, journal=A, retained=False):
    payload = json.dumps(fields(event, seq, journal)).encode()
    return Arrival(site_topic(event.site, subtopic(event)), payload, retained)


def status(state="online", journal=A, through=0, site="south", retained=False):
    payload = {"site": site, "state": state, "journal": journal, "sent": through}
    return Arrival(f"wayside/v1/{site}/status", json.dumps(payload).encode(), retained)


def replay(covers, *events):
    payload = json.dumps({"journal": A, "covers": covers, "events": events}).encode()
    return Arrival("wayside/sync/v1/south/replay", payload, False)


def test_an_alarm_under_an_id_that_a_copied_disk_gave_out_again_is_kept_once(hub):
    hub.take(status(), sent(reading(), 1), sent(alarm(time=T0), 2))
    hub.take(sent(alarm(False, time=T0 + 1), 3))
    changes = [sent(alarm(n != 2, time=T0 + 10 + n), n) for n in (1, 2, 3)]
    for change, active in zip(changes, [[("south", "FR4")], [], [("south", "FR4")]], strict=True):
        hub.take(change, after_s=5)
        assert hub.active() == active
    hub.take(*changes, sent(alarm(False, time=T0 + 1), 3))
    assert hub.active() == [("south", "FR4")]
    assert hub.rows("SELECT count(*) FROM events WHERE type = 'alarm'") == [(5,)]
    hub.take(sent(alarm(False, time=T0 + 20), 4), after_s=5)
    assert hub.active() == []


@pytest.mark.parametrize(("stamp_s", "stored_s"), [(-365 * 86_400, 9000), (-600, -600), (50, 50)])
def test_an_unheard_boot_is_not_dated_long_before_the_events_that_it_follows(
    hub, stamp_s, stored_s
):
    def timed(journal, first_seq, time_s):
        beat = status(journal=journal)
        more = {"time": rfc3339(T0 + time_s), "first_seq": first_seq}
        return beat._replace(payload=json.dumps(json.loads(beat.payload) | more).encode())

    hub.take(timed(A, 1, 0), sent(alarm(False, time=T0), 1))
    hub.take(timed("c" * 16, 3, 9000), sent(alarm(time=T0 + stamp_s), 2, B), after_s=9000)
    assert hub.rows(f"SELECT time FROM events WHERE journal = '{B}'") == [(T0 + stored_s,)]


def test_gaps_and_a_lost_tail_are_asked_for_until_filled_or_gone(hub):
    receipt = hub.take(sent(reading(), 1), sent(reading(), 4), status(through=6))["south"]
    assert (receipt.confirmed, receipt.missing) == (1, [(2, 3), (5, 6)])
    receipt = hub.take(replay([[2, 3]], fields(throw(), 3)))["south"]
    assert (receipt.confirmed, receipt.missing) == (4, [(5, 6)])
    receipt = hub.take(replay([[5, 6]], {"seq": 5, "type": "bad"}, fields(alarm(), 6)))["south"]
    assert (receipt.confirmed, receipt.missing) == (6, [])
    assert hub.rows("SELECT seq FROM events WHERE seq ORDER BY seq") == [(1,), (3,), (4,), (6,)]
    assert hub.active() == [("south", "FR4"), ("south", "SYS_EVENTS_LOST")]
    assert (hub.writer.counts["events_gone"], hub.writer.counts["refused"]) == (2, 1)


def test_a_backlog_still_on_its_way_is_not_asked_for(hub):
    assert hub.take(sent(alarm(), 900), status(through=0))["south"].missing == []


def test_a_duplicate_is_dropped_even_after_its_original_was_deleted(hub):
    hub.take(sent(reading(), 1), sent(reading(), 1))
    assert hub.rows("SELECT stats FROM rollups") == [('{"receiver_v":[0.8,0.8,0.8,1]}',)]
    with hub.db:
        hub.db.execute("DELETE FROM events")
    hub.restart()
    hub.take(sent(reading(), 1))
    assert hub.rows("SELECT * FROM events") == []


def test_nothing_is_confirmed_that_was_not_stored(hub):
    hub.db.execute("PRAGMA query_only = ON")
    with pytest.raises(Exception, match="readonly"):
        hub.take(sent(alarm(), 1), status(through=1))
    hub.db.execute("PRAGMA query_only = OFF")
    receipt = hub.take(status(through=1))["south"]
    assert (receipt.confirmed, receipt.missing) == (0, [(1, 1)])


@given(st.permutations(range(1, 7)), st.integers(1, 6))
def test_the_present_is_the_same_in_any_order_and_on_a_clock_that_ran_backwards(
    tmp_path_factory, order, count
):
    with closing(open_store(tmp_path_factory.mktemp("hub"))) as db:
        db.execute("PRAGMA synchronous = OFF")
        writer = BatchWriter(HubTable(), "en")
        for n in (n for n in order if n <= count):
            events = alarm(n % 2 == 1, time=T0 - n), reading(n, time=T0 - n)
            writer.take(db, [sent(events[0], 2 * n), sent(events[1], 2 * n + 1)], {})
        row = db.execute("SELECT * FROM alarms").fetchone()
        last_raise = count if count % 2 else count - 1
        assert (row["active"], row["acked_at"]) == (count % 2, None)
        assert row["raised_at"] == T0 - last_raise
        assert row["cleared_at"] == (None if count % 2 else T0 - count)
        episode = db.execute("SELECT seq FROM events WHERE cursor = ?", (row["episode"],))
        assert episode.fetchone()[0] == 2 * last_raise
        assert db.execute("SELECT time FROM latest").fetchone()[0] == T0 - count


def test_backfill_keeps_an_acknowledgement_but_a_new_raise_does_not(hub):
    hub.take(sent(alarm(time=T0 + 3), 3))
    with hub.db:
        hub.db.execute("UPDATE alarms SET acked_at = 1, acked_by = 'duty'")
    hub.take(sent(alarm(), 1), sent(alarm(False), 2))
    assert hub.rows("SELECT active, acked_by FROM alarms") == [(1, "duty")]
    hub.take(sent(alarm(time=T0 + 5), 5))
    assert hub.rows("SELECT active, acked_by FROM alarms") == [(1, None)]


def test_a_wiped_journal_starts_from_one_and_its_forgotten_alarms_clear(hub):
    hub.take(status(), sent(alarm(), 50), sent(alarm(code="FR1"), 51), sent(reading(1.0), 52))
    with hub.db:
        hub.db.execute("UPDATE alarms SET acked_by = 'duty'")
    past = T0 - 9000
    hub.take(status(journal=B), sent(reading(2.0, time=past), 1, B), sent(alarm(time=past), 2, B))
    hub.take(sent(reading(3.0), 53), status(journal=B), after_s=30)
    assert hub.value() == 2.0
    assert hub.active() == [("south", "FR1"), ("south", "FR4")]
    hub.take(status(journal=B), after_s=30)
    assert hub.rows("SELECT code, acked_by FROM alarms WHERE active") == [("FR4", "duty")]


def test_an_event_carried_into_a_new_journal_is_stored_once(hub):
    events = [alarm(), reading(), throw()]
    hub.take(status(), *(sent(event, n) for n, event in enumerate(events, 7)))
    hub.take(status(journal=B), *(sent(event, n, B) for n, event in enumerate(events, 1)))
    assert hub.take(status(journal=B), after_s=40)["south"].confirmed == 3
    hub.take(status(journal=B), after_s=40)
    assert hub.rows("SELECT count(*) FROM events") == [(3,)]
    assert hub.active() == [("south", "FR4")]


def test_a_removed_asset_leaves_the_present_and_backfill_does_not_bring_it_back(hub):
    hub.take(sent(listing("1P", "2P"), 1), sent(reading(), 2), sent(reading(asset="2P"), 3))
    hub.take(sent(listing("1P"), 9), sent(reading(asset="2P"), 4), sent(reading(asset="3P"), 11))
    assets = hub.rows("SELECT asset FROM latest WHERE type = 'reading' ORDER BY asset")
    assert assets == [("1P",), ("3P",)]


def test_another_makers_sender_needs_only_seq_and_id(hub):
    def foreign(event, seq, name):
        payload = json.dumps(event.payload() | {"seq": seq, "id": name}).encode()
        return Arrival(site_topic("south", subtopic(event)), payload, False)

    hub.take(foreign(alarm(), 7, "x"), foreign(alarm(), 7, "x"))
    hub.take(foreign(alarm(False, time=T0 - 5), 6, "late"))
    assert hub.active() == [("south", "FR4")]
    assert hub.rows("SELECT online FROM stations") == [(1,)]
    hub.take(foreign(alarm(False, time=T0 + 5), 7, "after a restart"))
    assert hub.active() == []
    assert hub.rows("SELECT count(*) FROM events") == [(3,)]


def test_a_last_will_makes_values_unknown_at_once_and_alarms_after_a_delay(hub):
    hub.take(status())
    hub.take(status("offline", None), sent(reading(), 1), after_s=1)
    assert (hub.rows("SELECT online FROM stations"), hub.active()) == ([(0,)], [])
    hub.take(after_s=10)
    assert hub.active() == [("south", "SYS_STATION_SILENT")]
    hub.take(status(), after_s=1)
    assert (hub.rows("SELECT online FROM stations"), hub.active()) == ([(1,)], [])


def test_a_station_that_just_stops_speaking_is_silent_across_a_restart_of_the_hub(hub):
    hub.take(status())
    hub.take(after_s=44)
    assert hub.active() == []
    hub.take(after_s=2)
    hub.restart()
    hub.take(status(retained=True), after_s=1)
    assert hub.rows("SELECT online, last_seen FROM stations") == [(0, T0)]
    assert hub.active() == [("south", "SYS_STATION_SILENT")]
    assert hub.rows("SELECT count(*) FROM events") == [(1,)]


def test_a_lost_broker_is_one_alarm_and_stations_get_time_to_return(hub):
    hub.take(status(), status(site="north"))
    hub.writer.presence.link("Connection refused", hub.now_s)
    hub.take(after_s=600)
    assert hub.active() == [("system:hub", "SYS_BROKER_LOST")]
    assert hub.rows("SELECT sum(online) FROM stations") == [(0,)]
    hub.writer.presence.link(None, hub.now_s)
    hub.take(status("offline", None, site="north", retained=True), after_s=20)
    assert hub.active() == []
    hub.take(status(), after_s=30)
    assert hub.active() == [("north", "SYS_STATION_SILENT")]


def test_a_station_whose_messages_wait_in_the_hub_is_not_silent(hub):
    hub.take(status())
    hub.now_s += 60
    hub.writer.take(hub.db, [], {}, lag_s=50)
    assert hub.active() == []


def test_a_link_that_keeps_dropping_is_one_alarm_but_a_single_drop_is_none(hub):
    def drop_and_return(up_s):
        for trouble, lasts_s in (("Disconnected", 2), (None, up_s)):
            hub.writer.presence.link(trouble, hub.now_s)
            hub.take(after_s=lasts_s)

    changes = "SELECT json_extract(payload, '$.active') FROM events WHERE site = 'system:hub'"
    for _ in range(3):
        drop_and_return(up_s=20)
    assert hub.rows(changes) == []
    for _ in range(10):
        drop_and_return(up_s=2)
    assert hub.rows(changes) == [(1,)]
    hub.take(after_s=6)
    assert hub.rows(changes) == [(1,), (0,)]


def test_a_slow_start_is_not_a_lost_broker(hub):
    hub.writer = BatchWriter(HubTable(), "en")
    hub.take(after_s=600)
    hub.writer.presence.link("Connection refused", hub.now_s)
    hub.take(after_s=9)
    assert hub.active() == []
    hub.take(after_s=1)
    assert hub.active() == [("system:hub", "SYS_BROKER_LOST")]


@pytest.mark.parametrize("payload", [b"online", b'{"state": "online"}'])
def test_another_makers_status_needs_only_the_state(hub, payload):
    hub.take(Arrival("wayside/v1/south/status", payload, False))
    assert hub.rows("SELECT site, online FROM stations") == [("south", 1)]


def test_a_hub_serves_only_its_listed_sites_and_expects_each(hub):
    hub.take(sent(alarm(site="west"), 1))
    hub.restart(sites=["south", "north"])
    hub.take(status(), sent(alarm(site="east"), 1), after_s=50)
    assert hub.active() == [("north", "SYS_STATION_SILENT")]
    assert hub.rows("SELECT site FROM stations ORDER BY site") == [("north",), ("south",)]


def stating(hub, off_s=0.0, journal=A, retained=False, **more):
    arrival = status(journal=journal, retained=retained)
    payload = json.loads(arrival.payload) | {"time": T0 + hub.now_s + off_s, "first_seq": 1} | more
    return arrival._replace(payload=json.dumps(payload).encode())


def test_statuses_that_were_held_up_are_no_wrong_clock(hub):
    hub.take(stating(hub))
    hub.now_s += 100
    hub.take(*(stating(hub, -late_s) for late_s in range(95, -1, -5)), sent(alarm(time=T0 + 5), 1))
    assert hub.rows("SELECT name, time FROM events") == [("FR4", T0 + 5)]


def test_retained_alarms_wait_until_a_suspect_clock_is_measured(hub):
    hub.take(stating(hub, -9000, retained=True), sent(alarm(time=T0 - 9010), 1, retained=True))
    hub.take(stating(hub, -9000))
    assert hub.rows("SELECT time FROM events WHERE name = 'FR4'") == [(T0 - 10,)]


def test_retained_alarms_of_a_dead_station_keep_their_time(hub):
    hub.take(stating(hub, -9000, retained=True), sent(alarm(time=T0 - 9010), 1, retained=True))
    hub.take(after_s=11)
    assert hub.rows("SELECT time FROM events WHERE name = 'FR4'") == [(T0 - 9010,)]


def test_a_backlog_from_1970_gets_its_true_time_after_the_clock_is_set(hub):
    booted = T0 - 7200
    hub.take(stating(hub, journal=B, first_seq=2, clock_shifts_s={A: booted}))
    hub.take(sent(alarm(time=600), 1))
    assert hub.rows("SELECT raised_at FROM alarms") == [(booted + 600,)]


def test_a_duplicate_site_ends_a_minute_after_the_copy_is_last_heard(hub):
    hub.take(stating(hub), stating(hub, journal=B))
    assert hub.active() == []
    hub.take(stating(hub))
    hub.take(stating(hub), after_s=40)
    assert hub.active() == [("south", "SYS_SITE_DUPLICATE")]
    hub.take(stating(hub), after_s=20)
    assert hub.active() == []


def test_a_statement_in_parts_disputes_only_the_assets_of_each_part(hub):
    assets = sorted(("1P", "2P", "3P", "4P"), key=lambda asset: part_of(asset, 2))
    first, last = assets[0], assets[-1]
    assert (part_of(first, 2), part_of(last, 2)) == (0, 1)

    def part(number, alarms):
        return stating(hub, standing={"as_of_seq": 5, "part": number, "parts": 2, "alarms": alarms})

    hub.take(sent(alarm(asset=last), 1))
    assert hub.take(part(0, {first: ["FR4"]}))["south"].disputed == [(first, "FR4")]
    hub.take(part(1, {last: ["FR4"]}))
    assert hub.rows("SELECT asset FROM disputes") == [(first,)]
    hub.take(sent(alarm(asset=first), 2))
    assert hub.rows("SELECT asset FROM disputes") == []


TOPIC = "wayside/v1/south/alarm/1P/FR4"
GOOD = json.dumps(fields(alarm(), 1))


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        ("wayside/v1/north/alarm/1P/FR4", GOOD),
        ("wayside/v1/south/alarm/2P/FR4", GOOD),
        ("wayside/v1/south/reading/1P", GOOD),
        ("wayside/v1/north/status", '{"site": "south", "state": "offline"}'),
        ("wayside/v1/system:hub/alarm/1P/FR4", GOOD.replace("south", "system:hub")),
        (TOPIC, GOOD.replace("Adjust it", "x" * 2**20)),
        (TOPIC, GOOD.replace("1.5", "NaN")),
        (TOPIC, GOOD.replace("1.5", "[" * 5000 + "]" * 5000)),
        (TOPIC, GOOD.replace('"seq": 1', f'"seq": {2**63}')),
        (TOPIC, GOOD.replace('"seq": 1, ', "")),
        (TOPIC, GOOD.replace("2026", "9999")),
        (TOPIC, GOOD.replace("Z", "")),
        (TOPIC, GOOD.replace("Adjust", "\\ud800")),
        (TOPIC, GOOD[:-9]),
        (TOPIC, "[]"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_message_is_refused_and_its_neighbour_is_stored(hub, topic, payload):
    hub.take(Arrival(topic, payload.encode(), False), sent(reading(), 2))
    assert hub.rows("SELECT site, type FROM events") == [("south", "reading")]
    assert hub.rows("SELECT site FROM stations") == [("south",)]
    assert hub.writer.counts["refused"] == 1


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)
EXTREMES = st.sampled_from([1e308, -(2**70), 2**63 - 2, {"v": 1e308}, [[0, 2**63 - 2]], "\0"])
SAMPLES = [
    *(sent(event, 1) for event in (alarm(), reading(), throw(), listing("1P"))),
    status(through=3),
    replay([[1, 2]], fields(alarm(), 2)),
]


@st.composite
def spoiled(draw):
    arrival = draw(st.sampled_from(SAMPLES))
    payload = json.loads(arrival.payload)
    for key in draw(st.lists(st.sampled_from(sorted(payload)), max_size=2)):
        payload[key] = draw(JSON | EXTREMES)
    data = json.dumps(payload).encode()
    return arrival._replace(payload=draw(st.just(data) | st.just(data) | st.binary(max_size=30)))


@given(st.lists(spoiled(), min_size=5, max_size=20))
def test_no_payload_stops_the_hub_or_puts_anything_malformed_in_its_store(hub, arrivals):
    hub.take(*arrivals)
    assert hub.rows("SELECT 1 FROM events WHERE site != 'south' OR NOT json_valid(payload)") == []
    assert hub.rows("SELECT 1 FROM rollups WHERE NOT json_valid(stats)") == []


@given(st.text(min_size=1, max_size=30), st.text(min_size=1, max_size=30))
def test_any_ids_survive_the_topic(hub, site, asset):
    assume(site != "system:hub")
    arrival = sent(alarm(site=site, asset=asset), hub.writer.counts["events_stored"] + 1)
    assert len(arrival.topic.split("/")) == 6
    assert not set(arrival.topic) & {"+", "#", *map(chr, range(32))}
    hub.take(arrival)
    assert hub.rows("SELECT site, asset FROM events ORDER BY cursor DESC")[0] == (site, asset)


def test_stored_readings_are_summed_by_the_hour_without_unknowns(hub):
    hour = T0 // 3600 * 3600
    store_events(hub.db, [reading(1.0, time=hour), reading(None, time=hour + 1)])
    store_events(hub.db, [reading(3.0, time=hour + 3599), reading(5.0, time=hour + 3600)])
    assert [(h, json.loads(s)) for h, s in hub.rows("SELECT hour, stats FROM rollups")] == [
        (hour, {"receiver_v": [1, 3, 4, 2]}),
        (hour + 3600, {"receiver_v": [5, 5, 5, 1]}),
    ]
