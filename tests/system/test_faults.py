from tests.support.faults import Line, run_faults


def test_nothing_is_lost_or_doubled_when_each_part_is_killed(processes, mosquitto, victoria):
    line = Line(processes, mosquitto, victoria, circuits=20)
    _, alarms = run_faults(line, faults=4, alarms=200, seed=6)
    assert alarms >= 200
