import pytest

from monitor.hub.handling import settle
from monitor.hub.views.alarms import current_alarms, grouped
from tests.support.fleet import alarm, described

KEY = {"site": "south", "asset": "1P", "code": "FR4"}


def states(hub, after_s=0):
    return {a.code: (a.state, a.suppressed) for a in current_alarms(hub.view(after_s))}


def fr4(hub, ago_s, active=True, **fields):
    hub.store(alarm("south", "1P", "FR4", hub.now - ago_s, active, **fields))


def test_an_acknowledged_alarm_leaves_the_list_when_it_clears(hub):
    fr4(hub, 60)
    assert states(hub) == {"FR4": ("unacknowledged", None)}
    hub.post("/api/alarms/acknowledge", alarms=[hub.seen("FR4")])
    assert states(hub) == {"FR4": ("acknowledged", None)}
    fr4(hub, 30, active=False)
    assert hub.get("/api/alarms") == []


def test_an_alarm_that_clears_unseen_stays_until_it_is_acknowledged(hub):
    fr4(hub, 60)
    fr4(hub, 30, active=False)
    settle(hub.db, hub.now)
    assert states(hub) == {"FR4": ("returned", None)}
    hub.post("/api/alarms/acknowledge", alarms=[hub.seen("FR4")])
    assert states(hub) == {}


def test_acknowledging_never_covers_a_raise_that_the_operator_has_not_seen(hub):
    fr4(hub, 60)
    hub.store(alarm("south", "2P", "FR3", hub.now - 60))
    seen = [hub.seen("FR4"), hub.seen("FR3")]
    fr4(hub, 40, active=False)
    fr4(hub, 20)
    refusal = hub.post("/api/alarms/acknowledge", 409, alarms=seen)
    assert "south 1P FR4" in refusal.json()["detail"]
    assert states(hub) == {"FR4": ("unacknowledged", None), "FR3": ("acknowledged", None)}
    assert [entry["code"] for entry in hub.get("/api/audit")] == ["FR3"]


def test_a_second_acknowledgement_does_not_take_the_credit(hub):
    fr4(hub, 60)
    body = {"alarms": [hub.seen("FR4")]}
    for name in ("first", "second"):
        token = hub.accounts.add_token(name, "operator", hub.now)
        headers = {"Authorization": f"Bearer {token}"}
        assert hub.client.post("/api/alarms/acknowledge", json=body, headers=headers).is_success
    assert hub.get("/api/alarm", **KEY)["acked_by"] == "token:first"


def test_a_shelved_alarm_comes_back_by_itself(hub):
    fr4(hub, 60)
    hub.post("/api/alarms/shelve", **KEY, duration_s=3600, comment="crew is on its way")
    fr4(hub, 40, active=False)
    fr4(hub, 20)
    assert states(hub, 3500) == {"FR4": ("shelved", "shelved")}
    assert states(hub, 3700) == {"FR4": ("unacknowledged", None)}


def test_an_alarm_out_of_service_stays_listed_even_while_clear(hub):
    fr4(hub, 60)
    hub.post("/api/alarms/remove-from-service", **KEY, comment="transducer away for repair")
    fr4(hub, 30, active=False)
    settle(hub.db, hub.now)
    assert states(hub, 10**7) == {"FR4": ("out_of_service", "out_of_service")}
    hub.post("/api/alarms/return-to-service", **KEY)
    assert states(hub) == {}


def test_the_audit_trail_says_who_did_what_and_why(hub):
    fr4(hub, 60)
    hub.post("/api/alarms/acknowledge", alarms=[hub.seen("FR4")], comment="бачу")
    hub.post("/api/alarms/shelve", **KEY, duration_s=60, comment="known")
    hub.post("/api/alarms/unshelve", **KEY)
    hub.post("/api/alarms/comment", **KEY, comment=" joint replaced ")
    trail = hub.get("/api/audit", **KEY)
    assert [(entry["author"], entry["action"], entry["comment"]) for entry in trail] == [
        ("local", "comment", "joint replaced"),
        ("local", "unshelve", ""),
        ("local", "shelve", "known"),
        ("local", "acknowledge", "бачу"),
    ]


@pytest.mark.parametrize(
    ("route", "body", "status"),
    [
        ("alarms/shelve", KEY | {"duration_s": 60, "comment": "  "}, 422),
        ("alarms/shelve", KEY | {"duration_s": 8 * 86400, "comment": "too long"}, 422),
        ("alarms/shelve", KEY | {"comment": "no expiry"}, 422),
        ("alarms/remove-from-service", KEY, 422),
        ("alarms/comment", KEY | {"code": "FR1", "comment": "never raised"}, 404),
        ("alarms/acknowledge", {"alarms": [KEY]}, 422),
        ("maintenance", {"site": "nowhere", "duration_s": 60, "comment": "typo"}, 404),
        ("maintenance", {"site": "south", "asset": "1p", "duration_s": 60, "comment": "x"}, 404),
        ("maintenance", {"site": "south", "starts": 10**9, "duration_s": 60, "comment": "x"}, 422),
        ("maintenance", {"site": "south", "duration_s": 9, "comment": "x", "codes": ["FR44"]}, 422),
        ("maintenance/close", {"id": 7}, 404),
    ],
)
def test_a_bad_action_is_refused_and_leaves_no_trace(hub, route, body, status):
    fr4(hub, 60)
    hub.post(f"/api/{route}", status, **body)
    assert states(hub) == {"FR4": ("unacknowledged", None)}
    assert hub.get("/api/audit") == []


def test_a_maintenance_window_covers_only_its_asset_and_its_time(hub):
    hub.store(*described("south", hub.now, {"1P": "track_circuit", "2P": "track_circuit"}))
    hub.post("/api/maintenance", 201, site="south", asset="1P", duration_s=1800, comment="joint")
    hub.store(alarm("south", "1P", "FR7", hub.now + 100))
    hub.store(alarm("south", "2P", "FR3", hub.now + 100), alarm("north", "1P", "FR5", hub.now))
    suppressed = {code: why for code, (_, why) in states(hub, 200).items()}
    assert suppressed == {"FR7": "maintenance", "FR3": None, "FR5": None}
    assert states(hub, 2000)["FR7"] == ("unacknowledged", None)


def test_an_alarm_that_came_and_went_during_maintenance_needs_no_answer(hub):
    hub.store(*described("south", hub.now, {"1P": "track_circuit"}))
    hub.store(alarm("south", "1P", "FR3", hub.now - 500))
    hub.post("/api/maintenance", 201, site="south", duration_s=1800, comment="whole station")
    hub.store(alarm("south", "1P", "FR7", hub.now + 100))
    hub.store(alarm("south", "1P", "FR7", hub.now + 200, active=False))
    hub.store(alarm("south", "1P", "FR3", hub.now + 200, active=False))
    settle(hub.db, hub.now + 300)
    assert states(hub, 5000) == {"FR3": ("returned", None)}


def test_a_window_hides_neither_danger_nor_blindness_unless_it_names_the_code(hub):
    hub.store(*described("south", hub.now, {"1P": "track_circuit", "5": "point"}))
    work = {"site": "south", "duration_s": 1800, "comment": "shunt tests"}
    hub.post("/api/maintenance", 201, **work, codes=["TC_SHUNT_LOSS"])
    then = hub.now + 100
    hub.store(
        *(alarm("south", "1P", code, then) for code in ("TC_FALSE_CLEAR", "TC_SHUNT_LOSS", "FR7")),
        alarm("south", "1P", "SYS_INPUT_STALE", then, under=("1P", "FR7")),
        alarm("south", "system:station", "SYS_STATION_SILENT", then),
        alarm("south", "5", "PT_OBSTRUCTION", then),
        alarm("south", "1P", "FR4", then).model_copy(update={"code": "TC_OF_A_NEWER_RELEASE"}),
    )
    hidden = {code for code, (_, why) in states(hub, 200).items() if why}
    assert hidden == {"TC_SHUNT_LOSS", "FR7", "PT_OBSTRUCTION"}
    hub.store(alarm("south", "1P", "TC_FALSE_CLEAR", then + 5, active=False))
    settle(hub.db, hub.now + 300)
    assert states(hub, 300)["TC_FALSE_CLEAR"] == ("returned", None)
    assert not any(why for code, (_, why) in states(hub, 2000).items() if code != "SYS_INPUT_STALE")
    assert hub.get("/api/maintenance")[0]["codes"] == ["TC_SHUNT_LOSS"]
    assert hub.get("/api/audit")[0]["codes"] == ["TC_SHUNT_LOSS"]


def test_a_window_can_be_ended_early_or_cancelled(hub):
    fr4(hub, 60)
    work = {"site": "south", "duration_s": 600, "comment": "work", "codes": ["FR4"]}
    under_way = hub.post("/api/maintenance", 201, **work).json()
    planned = hub.post("/api/maintenance", 201, **work, starts=hub.now + 3600).json()
    assert hub.get("/api/alarms")[0]["suppressed"] == "maintenance"
    hub.post("/api/maintenance/close", **under_way)
    hub.post("/api/maintenance/close", **planned)
    assert hub.get("/api/alarms")[0]["suppressed"] is None
    assert states(hub, 3700)["FR4"] == ("unacknowledged", None)
    assert [window["id"] for window in hub.get("/api/maintenance")] == [under_way["id"]]


def test_a_test_alarm_calls_nobody_out(hub):
    fr4(hub, 60, test=True)
    assert states(hub) == {"FR4": ("unacknowledged", "test")}


def supply_failure(hub):
    hub.store(alarm("south", "1P", "FR15", hub.now - 60))
    for number in range(40):
        hub.store(alarm("south", f"{number}P", "FR7", hub.now - 59, under=("1P", "FR15")))


def test_forty_consequences_are_listed_and_marked_but_make_one_group(hub):
    supply_failure(hub)
    listed = hub.get("/api/alarms")
    marked = [a for a in listed if a["grouped_under"] == {"asset": "1P", "code": "FR15"}]
    assert (len(listed), len(marked)) == (41, 40)
    assert {a["suppressed"] for a in marked} == {"consequence"}
    (group,) = grouped(current_alarms(hub.view()))
    assert (group.root.code, len(group.consequences)) == ("FR15", 40)


def test_only_the_consequence_that_outlasts_its_root_surfaces(hub):
    supply_failure(hub)
    hub.store(alarm("south", "1P", "FR15", hub.now, active=False))
    hub.store(*(alarm("south", f"{n}P", "FR7", hub.now + 5, active=False) for n in range(39)))
    settle(hub.db, hub.now + 10)
    assert states(hub, 10)["FR7"] == ("unacknowledged", "consequence")
    later = [(a.asset, a.code) for a in current_alarms(hub.view(60)) if a.awaits_answer]
    assert later == [("39P", "FR7"), ("1P", "FR15")]


def test_a_chain_of_causes_is_grouped_under_its_head(hub):
    hub.store(
        alarm("south", "1P", "FR15", hub.now),
        alarm("south", "1P", "FR13", hub.now, under=("1P", "FR15")),
        alarm("south", "1P", "FR7", hub.now, under=("1P", "FR13")),
    )
    (group,) = grouped(current_alarms(hub.view()))
    assert {a.code for a in group.consequences} == {"FR13", "FR7"}


def test_alarms_that_blame_each_other_or_nothing_are_not_hidden(hub):
    hub.store(
        alarm("south", "1P", "FR3", hub.now, under=("1P", "FR7")),
        alarm("south", "1P", "FR7", hub.now, under=("1P", "FR3")),
        alarm("south", "2P", "FR6", hub.now, under=("9P", "FR15")),
    )
    assert set(states(hub).values()) == {("unacknowledged", None)}


def test_an_alarm_is_not_folded_under_a_less_urgent_one(hub):
    hub.store(
        alarm("south", "5", "PT_DETECTION", hub.now, priority="high"),
        alarm(
            "south", "5", "PT_NO_START", hub.now, under=("5", "PT_DETECTION"), priority="critical"
        ),
    )
    assert states(hub)["PT_NO_START"] == ("unacknowledged", None)


def test_work_on_the_roots_asset_does_not_silence_the_other_assets(hub):
    hub.store(alarm("south", "1P", "FR15", hub.now))
    hub.store(alarm("south", "2P", "FR7", hub.now, under=("1P", "FR15")))
    hub.post("/api/maintenance", 201, site="south", asset="1P", duration_s=600, comment="bonds")
    assert states(hub, 60)["FR7"] == ("unacknowledged", None)
    assert states(hub, 900)["FR7"] == ("unacknowledged", "consequence")


def test_shelving_a_root_keeps_its_consequences_quiet(hub):
    supply_failure(hub)
    hub.post("/api/alarms/shelve", **KEY | {"code": "FR15"}, duration_s=600, comment="called")
    assert not any(a.awaits_answer for a in current_alarms(hub.view(60)))
