import json
import os
import time
from contextlib import closing

import pytest

from monitor.hub.accounts import Accounts
from tests.support.dashboards import hub_context, serving
from tests.support.fleet import alarm
from tests.support.processes import eventually, free_port, wayside
from tests.support.stores import store_events


@pytest.fixture
def hub(tmp_path):
    """A hub's file, its context and its store."""
    port = free_port()
    file = tmp_path / "hub.toml"
    file.write_text(f'[hub]\nstate_dir = "."\n[web]\nport = {port}\n')
    context = hub_context(tmp_path, port=port)
    with closing(context.connect()) as db:
        yield file, context, db


def test_alarms_are_listed_with_a_token_and_control_characters_are_harmless(hub):
    file, context, db = hub
    store_events(db, [alarm("south", "1P\x1b[2J\n\u202e", "FR4", time.time())])
    wayside("user", "add", file, "olena", input="correct horse\n")
    token = wayside("token", "add", file, "terminal").stdout.strip()
    with serving(context) as url:
        assert "WAYSIDE_TOKEN" in wayside("alarms", url, status=2).stderr
        listed = wayside("alarms", file, env=os.environ | {"WAYSIDE_TOKEN": token}).stdout
    headline, action = listed.splitlines()
    assert r"critical  south  1P\x1b[2J\n\u202e  FR4  [unacknowledged]" in headline
    assert "adjustment table" in action


def test_following_prints_each_change_and_outlasts_the_hub(hub, processes):
    file, context, db = hub
    store_events(db, [alarm("south", "1P", "FR4", time.time())])

    def printed():
        lines = follower.log.read_text().splitlines(keepends=True)
        alarms = [json.loads(line) for line in lines if line.endswith("}\n")]
        return [(item["code"], item["state"]) for item in alarms]

    with serving(context):
        follower = processes.wayside("alarms", file, "--follow", "--json")
        eventually(printed)
    eventually(lambda: "the alarms are unknown" in follower.log.read_text())
    store_events(db, [alarm("south", "1P", "FR4", time.time(), active=False)])
    with serving(context):
        eventually(lambda: len(printed()) == 2)
    assert printed() == [("FR4", "unacknowledged"), ("FR4", "returned")]


def test_a_hub_that_is_down_is_an_error_and_not_an_empty_list(hub):
    done = wayside("alarms", hub[0], status=1)
    assert "cannot reach the hub" in done.stderr


def test_users_are_added_changed_and_removed(hub):
    file, _, db = hub
    assert "8 to" in wayside("user", "add", file, "Олена", input="short\n", status=2).stderr
    wayside("user", "add", file, "Олена", "--role", "operator", input="мій пароль\r\n")
    assert Accounts(db).log_in("Олена", "мі\u0438\u0306 пароль", 0, 60)
    wayside("user", "role", file, "Олена", "viewer")
    assert wayside("user", "list", file).stdout == "Олена\tviewer\n"
    assert "no user is left" in wayside("user", "remove", file, "Олена").stderr
