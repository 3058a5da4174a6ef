"""One episode counter serves any code."""

from tests.support.circuits import alarms, changes, held, recording_of, site_of, times
from tests.support.stations import replay_of


def ripples(starts_s, length_s, standing=(), **override):
    spans = [(at_s, at_s + 3, {"ripple": 2.0}) for at_s in starts_s]
    circuits = {"A": held(times(length_s, 1), *spans, base={"ripple": 0.3})}
    site = site_of(circuits) | {"alarms": {"FR13": override}}
    replay = replay_of(site, rec=recording_of(circuits, 1))
    replay.pipeline.resume(standing, {})
    return list(replay.events())


def test_three_in_an_hour_stand_until_two_quiet_hours_have_passed():
    events = ripples([100, 1000, 3000, 7000], 14500)
    (raised,), (cleared,) = alarms(events), alarms(events, active=False)
    assert (raised.time, raised.evidence["count"], raised.evidence["ripple_v"]) == (3004, 3, 2)
    assert (7004 + 7200 <= cleared.time <= 7010 + 7200, cleared.evidence["count"]) == (True, 4)


def test_three_in_more_than_an_hour_raise_nothing():
    assert changes(ripples([100, 2000, 3800], 4000)) == []


def test_a_site_can_change_the_count_and_the_quiet_time():
    assert changes(ripples([10, 20], 200, episode_count=2, quiet_s=60)) == ["+FR13", "-FR13"]


def test_a_restart_does_not_end_the_quiet_time():
    standing = alarms(ripples([10, 20, 30], 40, quiet_s=300))
    assert changes(ripples([], 250, standing, quiet_s=300)) == []
    assert changes(ripples([], 350, standing, quiet_s=300)) == ["-FR13"]


def test_a_site_can_count_the_episodes_of_a_code_that_has_none_by_default():
    spans = [(at_s, at_s + 2, {"ripple": float("nan")}) for at_s in (10, 30, 50)]
    circuits = {"A": held(times(70), *spans, base={"ripple": 0.3})}
    site = site_of(circuits) | {"alarms": {"SYS_INPUT_STALE": {"episode_s": 1, "on_delay_s": 9}}}
    (alarm,) = alarms(list(replay_of(site, rec=recording_of(circuits)).events()))
    assert (alarm.code, alarm.evidence["count"]) == ("SYS_INPUT_STALE", 3)


def test_a_site_that_sets_only_delays_gets_just_those():
    assert (
        changes(ripples([10, 20, 30, 40], 60, on_delay_s=0, off_delay_s=0))
        == ["+FR13", "-FR13"] * 4
    )
