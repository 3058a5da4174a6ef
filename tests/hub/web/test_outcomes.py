"""Outcomes, and the track records that they add up to."""

from tests.support.fleet import alarm, described
from tests.support.processes import wayside

KEY = {"site": "south", "asset": "1P", "code": "FR7"}


def judged(hub, ago_s, outcome, asset="1P", cause="broken_rail", **more):
    """Raise an alarm, set its outcome, and clear it."""
    hub.store(alarm("south", asset, "FR7", hub.now - ago_s, cause=cause))
    hub.post("/api/alarms/outcome", **KEY | {"asset": asset}, outcome=outcome, **more)
    hub.store(alarm("south", asset, "FR7", hub.now - ago_s + 1, active=False))


def counts(record):
    return [record[name] for name in ("confirmed", "cause_right", "nothing_found", "own_work")]


def test_the_next_such_alarm_shows_the_record_of_its_code_cause_and_asset(hub):
    hub.store(*described("south", hub.now, {"1P": "track_circuit", "3P": "track_circuit"}))
    judged(hub, 900, "confirmed")
    judged(hub, 800, "confirmed", found="<b>a loose bond")
    judged(hub, 700, "own_work", cause=None)
    for ago_s in (600, 500):
        judged(hub, ago_s, "nothing_found", asset="3P")
    judged(hub, 400, "nothing_found", asset="3P", cause="failed_joint")
    hub.store(alarm("south", "1P", "FR7", hub.now, cause="broken_rail"))
    (current,) = hub.get("/api/alarms")
    assert current["outcome"] is None
    assert {name: counts(record) for name, record in current["track_record"].items()} == {
        "code": [2, 1, 3, 1],
        "cause": [2, 1, 2, 0],
        "asset": [2, 1, 0, 1],
    }
    assert "confirmed 2, nothing found 0, own work 1" in hub.get("/alarms")
    records = hub.get("/api/track-record")
    assert [(each["asset"], each["nothing_found"]) for each in records["nuisances"]] == [("3P", 3)]
    assert [each["cause"] for each in records["causes"]] == ["broken_rail", "failed_joint"]
    assert hub.get("/api/track-record", start=hub.now - 450)["codes"][0]["nothing_found"] == 1
    assert "&lt;b&gt;a loose bond" in hub.get("/outcomes")
    assert "&lt;b&gt;a loose bond" in hub.get("/alarm", **KEY)


def test_the_morning_page_leads_to_the_alarm_whose_outcome_is_wanted(hub):
    hub.store(alarm("south", "1P", "FR7", hub.now))
    assert 'href="/alarm?site=south&amp;asset=1P&amp;code=FR7"' in hub.get("/morning")
    assert [visit["reason"] for visit in hub.get("/api/morning")["visits"]] == ["standing"]
    assert hub.client.get("/api/morning?site=north").status_code == 404


def test_an_outcome_answers_only_its_own_raise_and_can_be_corrected(hub):
    hub.store(alarm("south", "1P", "FR7", hub.now - 60))
    first = hub.seen("FR7")
    hub.store(*(alarm("south", "1P", "FR7", hub.now, active) for active in (False, True)))
    for outcome in ("confirmed", "own_work"):
        hub.post("/api/alarms/outcome", **first, outcome=outcome)
    assert [each["outcome"] for each in hub.get("/api/outcomes")] == ["own_work"]
    assert [entry["outcome"] for entry in hub.get("/api/audit")] == ["own_work", "confirmed"]
    assert hub.get("/api/alarm", **KEY)["state"] == "unacknowledged"
    a_clearing = first | {"episode": first["episode"] + 1}
    hub.post("/api/alarms/outcome", 404, **a_clearing, outcome="confirmed")
    hub.post("/api/alarms/outcome", 422, **KEY, outcome="maybe")


def test_the_command_sets_an_outcome_for_an_operator_and_not_for_a_viewer(hub, tmp_path):
    hub.store(alarm("south", "1P", "FR7", hub.now))
    address = ("--hub", str(hub.client.base_url))
    for role, status in (("viewer", 2), ("operator", 0)):
        assert hub.get("/api/outcomes") == []
        (tmp_path / role).write_text(hub.accounts.add_token(role, role, hub.now))
        token = ("--token-file", tmp_path / role)
        wayside("outcome", "set", *KEY.values(), "nothing_found", *address, *token, status=status)
    assert hub.get("/api/alarm", **KEY)["state"] == "acknowledged"
    listed = wayside("outcome", "record", *address).stdout
    assert "south  1P  FR7: confirmed 0, nothing found 1, own work 0" in listed
