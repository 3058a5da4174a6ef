"""Traffic through a made-up throat, as the times at which each circuit is occupied.

W1 - A1 - 1SP - 3SP - I          Trains run both ways on both lines, at any time at which
           |      `-- III        their circuits are free. So two or three often move at once.
W2 - A2 - 2SP - 4SP - II
                  `-- IV - E
"""

import numpy as np

ROUTES = (
    ("W1", "A1", "1SP", "3SP", "I"),
    ("W1", "A1", "1SP", "3SP", "III"),
    ("W1", "A1", "1SP", "2SP", "4SP", "II"),
    ("W2", "A2", "2SP", "4SP", "II"),
    ("W2", "A2", "2SP", "4SP", "IV", "E"),
)
BORDERS = {pair for route in ROUTES for pair in zip(route, route[1:], strict=False)}  # noqa: RUF007
CIRCUITS = sorted({name for route in ROUTES for name in route})


def traffic(seed, trains, headway_s):
    """A third of the trains stop on the way. Relays lag by up to 1.5 s, and are read at 4 Hz."""
    random = np.random.default_rng(seed)
    lengths_m = {n: random.uniform(*(50, 150) if "SP" in n else (300, 900)) for n in CIRCUITS}
    lags_s = {name: random.uniform(0.2, 1.5, 2) for name in CIRCUITS}
    spells, now_s, count = {name: [] for name in CIRCUITS}, 30.0, 0
    while count < trains:
        now_s += random.exponential(headway_s)
        route = ROUTES[random.integers(len(ROUTES))][:: random.choice([-1, 1])]
        speed, length_m = random.uniform(15, 100) / 3.6, random.choice([18, 150, 400, 800])
        edges_m = np.cumsum([0, *(lengths_m[name] for name in route)])
        stop_m, stop_s = random.uniform(0, edges_m[-1]), 200 * (random.random() < 1 / 3)
        heads_m = np.array([edges_m[:-1], edges_m[1:] + length_m]).T
        times_s = now_s + heads_m / speed + stop_s * (heads_m > stop_m)
        own = {n: np.round((t + lags_s[n]) * 4) / 4 for n, t in zip(route, times_s, strict=True)}
        if all(b + 5 < own[n][0] or own[n][1] + 5 < a for n in route for a, b in spells[n]):
            count += 1
            for name, spell in own.items():
                spells[name].append(tuple(spell.tolist()))
    return {name: sorted(own) for name, own in spells.items()}


def marked(proposal):
    """How many borders are right, false and missing, and how many circuits have wrong ends."""
    found = {frozenset(pair) for pair in proposal.trains}
    true = {frozenset(pair) for pair in BORDERS}
    turned = sum(
        len({(other, name)[:: 1 - 2 * side] in BORDERS for side in (0, 1) for other in own[side]})
        > 1
        for name, own in proposal.ends.items()
    )
    return len(found & true), len(found - true), len(true - found), turned
