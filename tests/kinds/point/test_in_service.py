"""Messy strokes, gauging that nobody declared, mild faults, and points with contacts alone."""

import numpy as np
import pytest
from sklearn.neighbors import LocalOutlierFactor

from monitor.config.site import load_site
from monitor.station.replay import Replay
from rules.points.novelty import Novelty
from tests.support.point_archive import START, Drawn, archive_site, calls
from tests.support.points import changes, joined, three_phase, trained, watch
from tests.support.stations import of_type

JAM = ["PT_OBSTRUCTION"]


def analysed(folder, rows, learned=16):
    """`rows` are curves a minute apart, and numbers, which add so many seconds."""
    machine, timed, time = Drawn(), [], START
    for row in [*(machine.throw() for _ in range(learned)), 7200, *rows]:
        if isinstance(row, int):
            time += row
        else:
            timed.append((time := time + 60, row))
    file = archive_site(folder, {"1": timed})
    events = list(Replay(load_site(file), file).events())
    return events, of_type(events, "throw")[learned:]


@pytest.mark.parametrize("learned", [0, 16])
@pytest.mark.parametrize(("at", "for_s"), [(0.3, 2), (0.6, 1), (0.9, 12)])
def test_a_reversed_jam_is_two_throws_and_the_way_back_is_sound(tmp_path, learned, at, for_s):
    _, throws = analysed(tmp_path, Drawn().jam_and_back(0, at, for_s, pause=False), learned)
    assert [throw.findings for throw in throws] == [JAM, []]
    assert throws[1].duration_s == pytest.approx(8 * at + 0.12, abs=0.1)


@pytest.mark.parametrize(("learned", "pause"), [(0, False), (16, False), (16, True)])
def test_a_jam_at_the_start_of_the_stroke_and_its_short_way_back(tmp_path, learned, pause):
    machine = Drawn(clutch=2.6)
    rows = [row for for_s in (2, 6) for row in machine.jam_and_back(0, 0.05, for_s, pause=pause)]
    _, throws = analysed(tmp_path, rows, learned)
    assert [throw.findings for throw in throws] == [JAM, []] * 2


def test_jerks_as_high_as_the_surge_do_not_split_a_throw():
    jerk = [1.9, 2.5, 3.1, 3.5, 3.7, 3.7, 3.7, 3.7, 2.7, 2.2, 2.0, 1.9, 1.8, 1.7]
    current = np.r_[4.4, 2.5, 2.1, [1.4] * 20, jerk, [1.5] * 14, jerk, jerk, [1.7] * 20]
    (throw,) = of_type(watch(joined([{"current": current}]))[0], "throw")
    assert throw.duration_s == pytest.approx(len(current) / 25, abs=0.1)


def test_a_lasting_slowness_below_the_margin_of_one_throw_is_gathered(tmp_path):
    usual, slow = Drawn(stroke_s=5, wander=0.02), Drawn(stroke_s=5.8, wander=0.02)
    rows = [usual.throw() for _ in range(32)] + [slow.throw() for _ in range(10)]
    (call,) = calls(analysed(tmp_path, rows, learned=0)[0])
    assert (call.code, call.evidence["throws_gathered"]) == ("PT_SLOW", 8)


@pytest.mark.parametrize("learned", [0, 16])
def test_a_way_back_is_not_excused(tmp_path, learned):
    machine = Drawn()
    hard, cut = machine.throw(start=0.3, hump_at=0.9), machine.throw()[:30]
    _, throws = analysed(tmp_path, [machine.jam(at=0.7), hard, machine.jam(at=0.7), cut], learned)
    assert [t.findings for t in throws] == [JAM, ["PT_HARD_LOCKING"], JAM, ["PT_INTERRUPTED"]]


@pytest.mark.parametrize("learned", [0, 16])
@pytest.mark.parametrize("position", [0.3, 0.8])
def test_a_stall_that_passes_is_placed(tmp_path, learned, position):
    _, (throw,) = analysed(tmp_path, [Drawn().throw(stall=(position, 3))], learned)
    assert throw.findings == ["PT_OBSTRUCTION_PASSED"]
    assert throw.features["position_pct"] == pytest.approx(100 * position, abs=3)


def tries(machine, count):
    return [machine.jam(), machine.throw(start=0.12)] * count


def test_an_operators_tries_are_one_call_and_no_test(tmp_path):
    machine = Drawn()
    rows = [*tries(machine, 3), machine.throw(), machine.throw(), *tries(machine, 2)]
    events, throws = analysed(tmp_path, rows)
    assert not any(event.test for event in (*throws, *of_type(events, "alarm")))
    assert [call.time - throws[0].time < 16 for call in calls(events)] == [True]


@pytest.mark.parametrize(("count", "after_s"), [(1, 600), (3, 260)])
def test_a_jam_that_passed_for_gauging_calls_unless_it_is_freed(tmp_path, count, after_s):
    machine = Drawn()
    first_side = [machine.throw(hump_at=0.9), machine.throw(), *tries(machine, 1), machine.throw()]
    rows = [*first_side, *tries(machine, count), 86_400, machine.throw()]
    events, throws = analysed(tmp_path, rows)
    assert [call.code for call in calls(events)] == JAM * 2
    assert calls(events)[1].time - throws[5].time == pytest.approx(after_s, abs=5)


def test_a_night_of_gauging_leaves_no_alarm_and_hides_no_later_jam(tmp_path):
    machine = Drawn()
    side = [machine.throw(hump_at=0.9), machine.throw(), *tries(machine, 1), machine.throw()]
    events, throws = analysed(tmp_path, [*side, *side, 3600, machine.jam()])
    assert changes(events) == [
        *("+PT_OBSTRUCTION", "+PT_HARD_LOCKING", "-PT_HARD_LOCKING", "-PT_OBSTRUCTION"),
        "+PT_OBSTRUCTION",
    ]
    assert (len(calls(events)), throws[-1].test) == (2, False)


def test_a_hump_that_no_jam_follows_calls_after_a_quarter_of_an_hour(tmp_path):
    machine = Drawn()
    events, throws = analysed(tmp_path, [machine.throw(hump_at=0.15), 86_400, machine.throw()])
    (call,) = calls(events)
    assert (call.code, call.time - throws[0].time) == (
        "PT_HARD_UNLOCKING",
        pytest.approx(900, abs=2),
    )


@pytest.mark.parametrize(("probe", "phase"), [("current", "A"), ("current_b", "B")])
def test_a_phase_loss_names_the_phase(probe, phase):
    (throw,) = three_phase([None])
    throw[probe][40:] = 0
    (alarm,) = calls(watch(joined([throw]), motor="ac")[0])
    assert (alarm.code, alarm.evidence["missing_phase"]) == ("PT_PHASE_LOSS", phase)
    assert alarm.text.endswith(f"phase {phase}")


@pytest.mark.parametrize("fault", ["dirty_chairs", "no_load_current"])
def test_a_mild_fault_is_gathered_over_throws_and_clears_after_the_repair(fault):
    throws = three_phase([(fault, 0.2)] * 10 + [None] * 10, inputs=("power",))
    sound = three_phase([None] * 16, inputs=("power",), seed=5)
    learned = trained("ac", ("power",))
    events, _ = watch(joined(sound + throws, pause_s=1.5), motor="ac", learned=learned)
    found = [bool(throw.findings) for throw in of_type(events, "throw")]
    assert not any(found[:18] + found[26:])
    assert changes(events) == [f"+PT_{fault.upper()}", f"-PT_{fault.upper()}"]
    assert calls(events)[0].evidence["throws_gathered"] >= 4


def test_the_novelty_score_is_the_local_outlier_factor():
    *known, shape = np.random.default_rng(0).normal(size=(21, 8))
    peer = LocalOutlierFactor(5, novelty=True).fit(known).score_samples([2 * shape])
    assert Novelty(np.array(known), 0).score(2 * shape) == pytest.approx(-peer[0])


def test_the_described_limits_are_the_learned_ones(tmp_path):
    events, _ = analysed(tmp_path, [])
    first, *_, last = (e.data["limits"] for e in of_type(events, "detail") if e.name == "asset")
    assert (first["min_duration_s"], first["max_duration_s"]) == (1.5, 12)
    assert last["min_duration_s"] == pytest.approx(0.72 * 8.12, abs=0.05)
    assert last["max_duration_s"] == pytest.approx(2.5 * 8.12, abs=0.15)


def contacts(steps):
    """Each step is the seconds with no position, and the position that is then shown for 2 s."""
    shown = np.concatenate([np.repeat([0, to], (round(25 * s), 50)) for s, to in [(0, 1), *steps]])
    return watch({"normal": shown == 1, "reverse": shown == -1})[0]


def alternating(durations_s):
    return [(duration_s, (-1, 1)[n % 2]) for n, duration_s in enumerate(durations_s)]


def test_contacts_alone_give_each_throws_time_and_find_a_slow_one():
    durations_s = [3.0, 3.12, 3.2, 2.92] * 4 + [4.4, 3, 3, 3, 3]
    events = contacts(alternating(durations_s))
    throws = of_type(events, "throw")
    assert [throw.duration_s for throw in throws] == pytest.approx(durations_s, abs=0.01)
    assert [throw.direction for throw in throws[:2]] == ["reverse", "normal"]
    assert changes(events) == ["+PT_SLOW", "-PT_SLOW"]


def test_contacts_alone_show_a_throw_time_that_creeps_up():
    events = contacts(alternating([2.0] * 40 + [*np.linspace(2, 2.7, 60)]))
    assert changes(events) == ["+PT_WEAR"]
    trends = [e.data["trends"] for e in of_type(events, "detail") if e.name == "trend"][-1]
    assert [trend["value"] for trend in trends] == pytest.approx([2.58] * 2, abs=0.05)


@pytest.mark.parametrize(
    ("steps", "reasons"),
    [
        ([(20, 1)], ["no_position_shown"]),
        ([(7, 1)], ["lost_and_back"]),
        ([(1, 1)] * 2, []),
        ([(1, 1)] * 5, ["comes_and_goes"]),
    ],
)
def test_contacts_alone_show_detection_that_is_lost_at_rest(steps, reasons):
    events = contacts(steps)
    assert [call.evidence["reason"] for call in calls(events)] == reasons
    assert not of_type(events, "throw")
