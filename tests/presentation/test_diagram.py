"""The track plan, judged by its geometry alone."""

import random
from itertools import combinations, pairwise

import pytest

from monitor.config.places import Post, Switch, Track
from monitor.presentation.diagram.plan import plan_of
from tests.support.plans import STATIONS, joined, passing_loop


def segments(plan):
    return [
        (name, *pair)
        for name, symbol in plan.symbols.items()
        for line in symbol.lines + symbol.open_ends
        for pair in pairwise(line)
    ]


def _side(a, b, c):
    turn = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
    return (turn > 1e-6) - (turn < -1e-6)


def _cross(a, b, c, d):
    if _side(a, b, c) == _side(a, b, d) == 0:
        return max(min(a, b), min(c, d)) < min(max(a, b), max(c, d))
    return _side(a, b, c) * _side(a, b, d) < 0 and _side(c, d, a) * _side(c, d, b) < 0


def crossings(plan):
    """Pairs of tracks that cross, or that lie on one another."""
    pairs = combinations(segments(plan), 2)
    return [(a[0], b[0]) for a, b in pairs if a[0] != b[0] and _cross(*a[1:], *b[1:])]


def touching(plan):
    at = {}
    for name, *ends in segments(plan):
        for x, y in ends:
            at.setdefault((round(x, 3), round(y, 3)), set()).add(name)
    return {frozenset(names) for names in at.values() if len(names) > 1}


def adjoining(places):
    tracks = {name: place for name, place in places.items() if place.shape == "track"}
    return {
        frozenset((name, other))
        for name, track in tracks.items()
        for other in sum(track.ends or (), track.neighbours)
    }


def covered(plan):
    """Labels that lie on a label or a track, or off the sheet."""
    boxes = [
        (name, box.x, box.y - 9, box.x + box.width, box.y + 9)
        for name, symbol in plan.symbols.items()
        for box in (symbol.label, *(box for _, box in symbol.notes))
    ]
    found = [
        (a[0], b[0])
        for a, b in combinations(boxes, 2)
        if a[1] < b[3] and b[1] < a[3] and a[2] < b[4] and b[2] < a[4]
    ]
    lines = segments(plan)
    for name, x0, y0, x1, y1 in boxes:
        if not (x0 >= 0 and y0 >= 0 and x1 <= plan.width and y1 <= plan.height):
            found.append((name, "edge"))
        for other, a, b in lines:
            near = min(a[1], b[1]) <= y1 and y0 <= max(a[1], b[1])
            if near and (_cross(a, b, (x0, y0), (x1, y1)) or _cross(a, b, (x0, y1), (x1, y0))):
                found.append((name, other))
    return found


def order(plan, axis):
    tracks = (name for name, symbol in plan.symbols.items() if symbol.shape == "track")
    return "".join(sorted(tracks, key=lambda name: getattr(plan.symbols[name].label, axis)))


def level(plan, name):
    return plan.symbols[name].label.y


@pytest.mark.parametrize("ends", [True, False], ids=["ends", "neighbours"])
@pytest.mark.parametrize(
    ("station", "circuits"), [("line", 7), ("loop", 6), ("throats", 30), ("yard", 150)]
)
def test_a_station_is_drawn_whole_with_no_overlap_and_no_crossing(station, circuits, ends):
    places = STATIONS[station](ends)
    plan = plan_of(places)
    assert sum(symbol.shape == "track" for symbol in plan.symbols.values()) == circuits
    assert plan.symbols.keys() == places.keys()
    assert touching(plan) == adjoining(places)
    assert len(plan.joints) == len(adjoining(places))
    assert crossings(plan) == covered(plan) == []


@pytest.mark.parametrize("ends", [True, False], ids=["ends", "neighbours"])
@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_the_site_file_brings_no_crossing(seed, ends):
    places = list(STATIONS["throats"](ends).items())
    random.Random(seed).shuffle(places)
    plan = plan_of(dict(places))
    assert crossings(plan) == covered(plan) == []


def test_a_scissors_crossover_has_its_one_crossing_and_no_other():
    plan = plan_of(joined("abcd", "efgh", "bg", "fc"))
    assert len({level(plan, name) for name in "abcd"}) == 1
    assert {frozenset("bcfg")} == {pair for pair in touching(plan) if len(pair) > 2}


def test_the_ends_give_left_and_right_and_top_and_bottom():
    assert order(plan_of(dict(reversed(joined("abc").items()))), "x") == "abc"
    plan = plan_of(joined("ab", "ac", "ad"))
    assert level(plan, "b") < level(plan, "c") < level(plan, "d")


def test_a_circuit_with_left_and_right_swapped_is_turned_round():
    places = joined("abcd") | {"a": Track(ends=(["b"], []))}
    assert order(plan_of(places), "x") == "abcd"


@pytest.mark.parametrize("runs", [["abcda"], ["xabcda"], ["ab", "ba"]])
def test_a_ring_is_cut_open_and_both_ends_say_where_it_goes_on(runs):
    places = joined(*runs)
    plan = plan_of(places)
    assert plan.symbols.keys() == places.keys()
    assert crossings(plan) == covered(plan) == []
    said = [{n, text.strip("←→ ")} for n, s in plan.symbols.items() for text, _ in s.notes]
    assert 2 * [{*pair} for pair in adjoining(places) - touching(plan)] == said


def test_a_reversing_loop_keeps_every_joint_or_names_it():
    places = joined("xab", "ac") | {
        "b": Track(ends=(["a"], ["c"])),
        "c": Track(ends=(["a"], ["b"])),
    }
    plan = plan_of(places)
    assert [text for name in "bc" for text, _ in plan.symbols[name].notes] == ["c →", "b →"]


def test_hints_choose_the_side_the_straight_leg_and_the_direction():
    def hinted(**hints):
        places = joined("abcd", "bed", ends=False)
        return plan_of(places | {n: places[n].model_copy(update=h) for n, h in hints.items()})

    plain = hinted()
    assert level(plain, "a") == level(plain, "c") < level(plain, "e")
    above = hinted(e={"row": -1}, c={"row": 0})
    assert level(above, "e") < level(above, "c")
    straight = hinted(e={"straight": ("b", "d")})
    assert level(straight, "a") == level(straight, "e") != level(straight, "c")
    assert order(plain, "x")[0] == order(hinted(c={"mirror": True}), "x")[-1] == "a"
    (text, box), *_ = hinted(b={"branches": {"Б": "e"}}).symbols["b"].notes
    assert text == "Б" and abs(box.y - level(plain, "e")) < 40


def test_a_point_closes_the_leg_that_it_is_not_set_to():
    plan = plan_of(passing_loop())
    main_y = plan.symbols["IП"].lines[0][0][1]
    cuts = plan.symbols["1"].cuts
    assert [y for _, y in cuts["reverse"]] == [main_y, main_y]
    assert all(y > main_y for _, y in cuts["normal"])
    assert plan_of(passing_loop() | {"1": Switch(track="1СП")}).symbols["1"].cuts == {}


def test_a_signal_stands_before_its_joint_on_the_right_of_the_trains_that_it_faces():
    posts = {"east": Post(before="a", beyond="b"), "west": Post(before="b", beyond="a")}
    plan = plan_of(joined("ab") | posts | {"entry": Post(beyond="a")})
    (joint_x, y), east, west = plan.symbols["a"].lines[0][1], *map(plan.symbols.get, posts)
    assert (east.heading, west.heading, plan.symbols["entry"].heading) == (1, -1, 1)
    assert 0 <= joint_x - east.label.x - east.label.width < 5 and east.label.y > y
    assert 0 <= west.label.x - joint_x < 5 and west.label.y < y
    assert covered(plan) == []


def test_what_has_no_certain_place_is_left_out():
    others = {
        "alone": Track(neighbours=["gone"]),
        "in alone": Switch(track="alone"),
        "either end": Post(beyond="b"),
        "not adjoining": Post(before="a", beyond="c"),
    }
    assert plan_of(joined("abc") | others).symbols.keys() == {*"abc"}


def test_any_tangle_of_names_is_drawn_with_every_pair_joined_or_named():
    chance = random.Random(1)
    for _ in range(150):
        names = "abcdefghi"[: chance.randint(2, 9)]
        places = {}
        for name in names:
            some = chance.sample(names.replace(name, ""), chance.randint(1, min(3, len(names) - 1)))
            cut = chance.randint(0, len(some))
            stated = {"ends": (some[:cut], some[cut:])} if chance.random() < 0.5 else {}
            places[name] = Track(**stated or {"neighbours": some})
        plan = plan_of(places)
        named = [{n, text.strip("←→ ")} for n, s in plan.symbols.items() for text, _ in s.notes]
        meeting = [*touching(plan), *named]
        assert all(any(pair <= met for met in meeting) for pair in adjoining(places)), places


def test_a_layout_past_the_limits_is_not_drawn():
    names = [str(number) for number in range(401)]
    assert len(plan_of(joined(names[:400])).symbols) == 400
    assert plan_of(joined(names)).symbols == {}
    assert plan_of(joined(names[:400], names[:400:2])).symbols == {}
