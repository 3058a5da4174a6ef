"""The full fault test. tests/system/test_faults.py is its short version."""

from tests.support.faults import Line, run_faults


def test_nothing_is_lost_in_fifty_faults(processes, mosquitto, victoria, figure):
    """`wayside run` plays a synthetic recording in which 100 circuits raise and clear an alarm
    each second. In a seeded random order, station, Mosquitto and hub get SIGKILL, and
    VictoriaMetrics is stopped. The journal is then compared with the store and the database."""
    line = Line(processes, mosquitto, victoria, circuits=100)
    events, alarms = run_faults(line, faults=50, alarms=10_000, seed=1)
    figure("faults: " + ", ".join(f"{victim} {count}" for victim, count in line.upsets.items()))
    figure(f"{events:,} journalled events, {alarms:,} of them alarms: each in the store once")
    figure("every alarm and reading is in VictoriaMetrics, and no alarm was raised twice")
