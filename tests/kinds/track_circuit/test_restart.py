"""A fault that is there at the start is judged against the usual levels of the last run."""

import json

import pytest

from tests.support.circuits import CLEAR, alarms, held, recording_of, site_of, times
from tests.support.stations import replay_of

SOUND = CLEAR | {"feed_current": 0.5}


def played(levels, duration_s, learned=None, scale=1.0):
    circuits = {"A": held(times(duration_s, 1), base=SOUND | levels)}
    site = site_of(circuits)
    site["track_circuits"][0]["inputs"]["feed_current"]["scale"] = scale
    replay = replay_of(site, rec=recording_of(circuits, 1))
    replay.pipeline.resume((), {"A": learned} if learned else {})
    causes = {alarm.cause for alarm in alarms(replay.events())}
    return causes, json.loads(json.dumps(replay.pipeline.monitors["A"].snapshot()))


@pytest.mark.parametrize(("feed_a", "cause"), [(0.2, "broken_rail"), (0.5, "equipment")])
def test_a_fault_that_came_during_a_restart_gets_its_cause(feed_a, cause):
    _, learned = played({}, 100)
    fault = {"receiver": 0.05, "relay": 0.1, "feed_current": feed_a}
    assert played(fault, 60, learned)[0] == {cause}
    assert played(fault, 60)[0] == {"undetermined"}
    assert played(fault, 60, learned, scale=2.0)[0] == {"undetermined"}


def test_a_circuit_that_was_adjusted_during_a_restart_raises_nothing():
    _, learned = played({}, 100)
    causes, relearned = played({"receiver": 0.6, "feed_current": 0.38}, 100, learned)
    (usual,) = relearned["usual"].values()
    assert not causes and usual["receiver"] == pytest.approx(0.6 / 3.5)
