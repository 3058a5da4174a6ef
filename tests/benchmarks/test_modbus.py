"""100,000 polls of simulated buses with seeded faults, in real time, many buses at once."""

import logging
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.modbus_bus import LINKS, SimulatedBus, random_faults, watch

GOAL_S, FLOOR_S = 2.0, 2.5
BUSES, POLLS, FAULTY_SHARE = 24, 4200, 0.003
READS = [
    {"table": "input", "address": 0, "count": 2},
    {"table": "input", "address": 800, "count": 2},
    {"table": "holding", "address": 5, "unit": 2},
]
DEAD = {"table": "input", "address": 0, "unit": 3}


def run(seed):
    """Half the buses have a dead unit."""
    link, reads = LINKS[seed % 3], [*READS, *[DEAD] * (seed % 2)]
    with SimulatedBus(link, random_faults(seed, FAULTY_SHARE), dead=[3], seed=seed) as bus:
        return link, bus.counts, watch(bus, reads, POLLS, rate_hz=100)


def test_modbus_gives_no_wrong_value_and_keeps_sound_units_in_sight(figure, caplog):
    caplog.set_level(logging.ERROR)
    with ThreadPoolExecutor(BUSES) as pool:
        runs = list(pool.map(run, range(BUSES)))
    worst_s, wrong = 0, []
    for link in LINKS:
        counts = sum((counts for name, counts, _ in runs if name == link), Counter())
        outcomes = [outcome for name, _, outcome in runs if name == link]
        blind_s = max(o.blind_s[position] for o in outcomes for position in range(len(READS)))
        spoiled = [value for outcome in outcomes for value in outcome.wrong]
        figure(
            f"{link}: {sum(o.polls for o in outcomes)} polls, {counts.total()} requests, "
            f"{counts.total() - counts[None]} faults, {len(spoiled)} wrong values, "
            f"longest blind {blind_s:.2f} s"
        )
        worst_s, wrong = max(worst_s, blind_s), wrong + spoiled
    assert not wrong
    assert worst_s <= FLOOR_S
    if worst_s > GOAL_S:
        pytest.xfail("missed: close faults can blind a sound read for more than 2 s")
