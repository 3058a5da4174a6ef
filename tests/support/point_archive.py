"""Draws three-phase machines in service, in power alone, and writes their archives.

Each machine has its own levels, times, surge, notch and tail. Its nights of gauging and its jams
follow what was seen in measured months, but no curve here is a measured one.
"""

from dataclasses import dataclass, field

import numpy as np

RATE_HZ = 25
START = 1_790_000_000
DAY_S = 86_400


@dataclass
class Drawn:
    """A machine. Its curves are in watts, and positions are shares of the stroke."""

    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    level: float = 500
    stroke_s: float = 8.0
    surge: tuple = (9, 5, 2)
    shapes: tuple = ((1, 1), (1, 1))
    notch: float = 0.45
    tail: float = 0.6
    clutch: float = 2.2
    step_w: float = 1
    wander: float = 0.0
    season: float = 1.0

    @classmethod
    def at_random(cls, random):
        knots = np.array([1, 0.95, 0.85, 0.9, 1, 1.08, 1.15, 1.2, 1.1, 1])
        tail = random.choice([0, 0.55, 0.7, 0.9])
        return cls(
            random,
            level=random.uniform(280, 600),
            stroke_s=random.uniform(4.2, 9),
            surge=[(9, 5, 2), (6, 2), (5,)][random.integers(3)],
            shapes=knots ** random.uniform(0, 1.2) * random.normal(1, 0.04, (2, 10)),
            notch=tail * random.uniform(0.45, 0.8),
            tail=tail,
            clutch=random.uniform(2, 3),
            step_w=random.choice([1, 10, 20]),
            wander=random.uniform(0.02, 0.06),
        )

    def throw(self, side=0, hump_at=None, start=0.0, stall=None):
        """`start` makes it a way back. `stall` is a position, and the seconds spent there."""
        stroke, power = self._moving(side, start, 1)
        if hump_at is not None:
            height = self.random.uniform(0.7, 1.1) * self.level * self.season
            power += height * np.exp(-(((stroke - hump_at) / 0.04) ** 2))
        if stall:
            at = np.searchsorted(stroke, stall[0])
            power = np.r_[power[:at], self._slipping(power[at], stall[1]), power[at:]]
        tail = np.repeat([self.notch, self.tail], (3, 22)) * self.level if self.tail else []
        return self._sampled(power, tail)

    def jam(self, side=0, at=0.88, for_s=12.0):
        _, power = self._moving(side, 0, at)
        return self._sampled(power, self._slipping(power[-1], for_s))

    def jam_and_back(self, side, at, for_s, *, pause):
        """One record where the operator reverses with no pause, and otherwise two."""
        jam, back = self.jam(side, at, for_s), self.throw(1 - side, start=1 - at)
        return [jam, back] if pause else [np.r_[jam, back]]

    def _moving(self, side, start, stop):
        random = self.random
        points = self.stroke_s * RATE_HZ * random.normal(1, self.wander / 3) * (stop - start)
        stroke, shape = np.linspace(start, stop, round(points)), self.shapes[side]
        shape = shape * random.normal(1, self.wander / 2, len(shape))
        gain = self.level * self.season * random.normal(1, self.wander)
        return stroke, gain * np.interp(stroke, np.linspace(0, 1, len(shape)), shape)

    def _slipping(self, from_w, for_s):
        clutch_w = self.clutch * self.level
        return np.r_[np.linspace(from_w, clutch_w, 7), np.full(round(for_s * RATE_HZ), clutch_w)]

    def _sampled(self, *parts):
        surge = np.array(self.surge) * self.level * self.random.uniform(1 - 4 * self.wander, 1)
        power = np.concatenate([surge, *parts])
        power *= self.random.normal(1, 0.012, len(power))
        return self.step_w * np.round(power / self.step_w)


def gauging(machine, side=0):
    """A night's records, each with what it is. It ends on the side from which it began."""
    random, records = machine.random, []
    thin = random.random() < 0.7
    for way in (side, 1 - side):
        if thin:
            records += [(machine.throw(way, hump_at=random.uniform(0.84, 0.92)), "hump")]
            records += [(machine.throw(1 - way), "sound")]
        for _ in range(random.choice([1, 1, 2])):
            at, for_s = random.uniform(0.8, 0.92), random.uniform(2, 14)
            jam, *back = machine.jam_and_back(way, at, for_s, pause=random.random() < 0.6)
            records += [(jam, "jam"), *((curve, "back") for curve in back)]
        records += [(machine.throw(way), "sound")]
    return records


def months(machine, throws, days=210, nights=7):
    """Rows of a time, a curve and its kind: ordinary throws by day, and gauging on some nights."""
    random, rows = machine.random, []
    times = np.sort(
        random.integers(0, days, throws) * DAY_S + random.permutation(throws) * 60_000 // throws
    )
    gauged = list(np.linspace(0, days, nights + 2)[1:-1].round() * DAY_S + 70_000)
    phase, side = random.uniform(0, 7), 0
    for time in times:
        if gauged and time > gauged[0]:
            at = gauged.pop(0)
            for curve, kind in gauging(machine, side):
                rows.append((START + at, curve, kind))
                at += len(curve) / RATE_HZ + random.uniform(5, 200)
        machine.season = 1 + 2 * machine.wander * np.sin(phase + time / DAY_S / 58)
        start = max(START + time, rows[-1][0] + 45) if rows else START + time
        rows.append((start, machine.throw(side), "sound"))
        side = 1 - side
    return rows


def archive_site(folder, machines, more=""):
    """Write a file with a row for each throw for each machine, and return their site file."""
    text = f'[site]\nid = "archive"\n{more}\n'
    for number, (name, rows) in enumerate(machines.items()):
        lines = (
            f"{time:.0f},{' '.join(map(str, curve.astype(int).tolist()))}\n"
            for time, curve, *_ in rows
        )
        (folder / f"{number}.csv").write_text("time,power\n" + "".join(lines))
        text += (
            f'[sources.s{number}]\ndriver = "file"\npath = "{number}.csv"\n'
            f"rate_hz = {RATE_HZ}\ntriggered = true\n"
            f'[[points]]\nid = "{name}"\n'
            f'inputs.power = {{ source = "s{number}", channel = "power" }}\n'
        )
    (folder / "site.toml").write_text(text)
    return folder / "site.toml"


def calls(events):
    return [e for e in events if e.type == "alarm" and e.active and not (e.test or e.grouped_under)]
