from itertools import product

import pytest
from pytest import approx

from rules.rail_line import RailCircuit
from rules.rail_line.three_wire import Earth, broken
from rules.rail_line.two_port import TwoPort, series
from tests.support.ladder import at, three_wires


def ours(length_km, hz, loop, ballast, break_km, ends_ohm, enters_at_feed):
    circuit = RailCircuit(length_km, loop, series(ends_ohm[0]), TwoPort(), ends_ohm[1])
    found = broken(circuit, hz, Earth(), ballast, break_km, enters_at_feed=enters_at_feed)
    return abs(found[1]), abs(found[0])


@pytest.mark.parametrize(
    ("length_km", "break_km", "ballast", "published", "recomputed"),
    [
        (0.4, 0.15, 0.56, (0.238, 0.217), (0.248, 0.210)),
        (0.6, 0.25, 1.01, (0.232, 0.217), (0.240, 0.216)),
        (0.8, 0.36, 1.51, (0.224, 0.215), (0.231, 0.216)),
        (1.0, 0.46, 2.16, (0.222, 0.214), (0.229, 0.217)),
        (1.2, 0.56, 2.91, (0.220, 0.214), (0.228, 0.218)),
    ],
)
def test_the_influence_coefficients(length_km, break_km, ballast, published, recomputed):
    # The feed end's coefficient is the receiver end's, with the circuit turned round.
    found = [
        ours(length_km, 420, at(4.9, 80), ballast, km, (1, 1), way)[0]
        for km, way in ((length_km - break_km, False), (break_km, True))
    ]
    assert found == approx(recomputed, abs=0.001)
    assert found == approx(published, rel=0.05)


@pytest.mark.parametrize(("hz", "loop"), [(420, at(4.9, 80)), (780, at(7.9, 80))])
def test_the_three_wire_line_is_within_a_percent_of_a_ladder(hz, loop):
    ends_ohm = at(0.5, 30), at(2, -20)
    for km, ballast, place, way in product((0.3, 1.2), (0.2, 2, 50), (0.5, 90.5, 199.5), (0, 1)):
        case = km, hz, loop, ballast, km * place / 200, ends_ohm, way
        assert ours(*case) == approx(three_wires(*case)[1:], rel=0.01), case
