"""Edits of a site file reach the audit trail, and its secrets reach nothing."""

import json
import tomllib
from contextlib import closing

from monitor.config.site import parse_site
from monitor.events import EVENT
from monitor.hub.schema import open_store
from monitor.hub.views.records import Subject, audit_trail
from monitor.hub.views.viewpoint import Span, Viewpoint
from monitor.station.site_edits import record_edits
from tests.support.delivery import journal_at
from tests.support.stores import store_events

FILE = """
site = { id = "south", state_dir = "." }
mqtt = { username = "south", password = "first-hunter2" }
feeds = [{ name = "duty", url = "tgram://first-token/1" }]
sources.rack = { driver = "ad7714", port = "tty" }
maintenance = [{ start = 2026-03-02T09:00:00Z, end = 2026-03-02T10:00:00Z }]
[[track_circuits]]
id = "1P"
limits.supply_max_v = 240
inputs.supply = { source = "rack", channel = 0 }
[[track_circuits]]
id = "3P"
inputs.supply = { source = "rack", channel = 1 }
"""


def trail_of(folder, *texts):
    with journal_at(folder) as journal:
        for text in texts:
            tables = tomllib.loads(text)
            record_edits(parse_site(tables, folder / "site.toml"), tables, journal, "restart")
        records, _ = journal.use(journal.id, lambda file: file.read(1, 99, 99, 10**6))
    events = [EVENT.validate_json(record.message) for record in records]
    with closing(open_store(folder)) as db:
        # The second time is what a restored hub is sent.
        store_events(db, events * 2)
        return audit_trail(Viewpoint(db, 0, True), Subject(site="south"), Span(99)).items


def test_each_changed_key_has_its_old_and_new_value_and_no_secret(tmp_path):
    edited = FILE.replace("first-", "second-").replace("T10:", "T11:")
    edited = edited.replace("limits.supply_max_v = 240", "stabling = true")
    (entry,) = trail_of(tmp_path, FILE, edited.replace("channel = 1", "channel = 2"))
    assert (entry.action, entry.by) == ("edit_site_file", "restart")
    assert {change.key: (change.old, change.new) for change in entry.changes} == {
        "mqtt.password": ("(secret)", "(secret)"),
        "feeds['duty'].url": ("(secret)", "(secret)"),
        "maintenance[0].end": ("2026-03-02T10:00:00+00:00", "2026-03-02T11:00:00+00:00"),
        "track_circuits['1P'].stabling": (None, True),
        "track_circuits['1P'].limits.supply_max_v": (240, None),
        "track_circuits['3P'].inputs.supply.channel": (1, 2),
    }
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert b"hunter2" not in stored
    assert b"-token" not in stored


def test_comments_and_the_order_of_assets_are_no_edit(tmp_path):
    head, one, three = FILE.split("[[track_circuits]]")
    moved = "[[track_circuits]]".join([f"# checked\n{head}", three, one])
    assert trail_of(tmp_path, FILE, moved, FILE) == []


def test_a_large_edit_is_recorded_whole(tmp_path):
    circuit = '[[track_circuits]]\nid = {}\ninputs.supply = {{ source = "rack", channel = 0 }}\n'
    added = "".join(circuit.format(json.dumps(f"N{number}")) for number in range(50))
    assert [len(entry.changes) for entry in trail_of(tmp_path, FILE, FILE + added)] == [50, 100]
