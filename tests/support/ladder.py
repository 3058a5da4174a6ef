"""A track circuit as a ladder of lumped parts, solved by nodal analysis.

It shares no code with the two-port model, and uses no hyperbolic function.
"""

from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve


def at(magnitude, angle_deg):
    return magnitude * np.exp(1j * np.radians(angle_deg))


@dataclass
class Ladder:
    """An end is a list of parts: a series impedance, or (a, b, c, d) with b not 0."""

    length_km: float
    rail_ohm_per_km: complex
    feed_end: list
    receiver_end: list
    receiver_ohm: complex
    sections: int = 400

    def solve(self, ballast_ohm_km, shunt_km=None, shunt_ohm=0.06, gap_km=None, gap_ohm=0.0):
        """For one volt: the receiver's voltage, and the currents of the source and the shunt."""
        entries, nodes = [], count(1)

        def join(left, part):
            right = next(nodes)
            a, b, c, d = part if isinstance(part, tuple) else (1, part, 0, 1)
            entries.extend([(left, left, d / b), (left, right, c - a * d / b)])
            entries.extend([(right, left, -1 / b), (right, right, a / b)])
            return right

        step_km = self.length_km / self.sections
        node = 0
        for part in self.feed_end:
            node = join(node, part)
        first = node
        for section in range(self.sections):
            broken = gap_km is not None and section == int(gap_km / step_km)
            left, node = node, join(node, self.rail_ohm_per_km * step_km + gap_ohm * broken)
            entries += [(end, end, step_km / ballast_ohm_km / 2) for end in (left, node)]
        shunted = first + round((shunt_km or 0) / step_km)
        if shunt_km is not None:
            entries.append((shunted, shunted, 1 / shunt_ohm))
        for part in self.receiver_end:
            node = join(node, part)
        entries.append((node, node, 1 / self.receiver_ohm))

        rows, columns, values = zip(*entries, strict=True)
        matrix = coo_array((np.array(values, complex), (rows, columns))).tocsc()
        volts = np.append(1, spsolve(matrix[1:, 1:], -matrix[1:, [0]].toarray().ravel()))
        return volts[node], (matrix @ volts)[0], volts[shunted] / shunt_ohm

    def line_table(self):
        """The same circuit as a `[track_circuits.line]` table."""

        def text(value):
            return f"{abs(value):.12g}@{np.degrees(np.angle(value)):.12g}"

        def part(value):
            if isinstance(value, tuple):
                return dict(zip("abcd", map(text, value), strict=True))
            return {"series_ohm": text(value)}

        return {
            "rail_ohm_per_km": text(self.rail_ohm_per_km),
            "feed_end": [part(value) for value in self.feed_end],
            "receiver_end": [part(value) for value in self.receiver_end],
            "receiver_ohm": text(self.receiver_ohm),
        }

    def reading(self, ballast_ohm_km, **state):
        """The receiver's level for one volt, and its phase in degrees."""
        volts = self.solve(ballast_ohm_km, **state)[0]
        return float(abs(volts)), float(np.degrees(np.angle(volts)))

    def calibration(self, ballasts_ohm_km, phased=True):
        """The `calibration` key of the table, with exact points."""
        return [
            {"ballast_ohm_km": ohm_km, "generator_v": 1.0, "receiver_v": level}
            | ({"phase_deg": phase_deg} if phased else {})
            for ohm_km in ballasts_ohm_km
            for level, phase_deg in [self.reading(ohm_km)]
        ]


def worked_25hz(length_km=2.1):
    """The published circuit."""
    transformer = (9.15, at(2.4, 36), at(0.006, -65), 0.11)
    feed_end = [200.0, transformer, (3, at(0.05, 35), at(0.302, -60), 0.333)]
    receiver_end = [(0.333, at(0.0525, 40), at(0.49, -70), 3), (0.11, *transformer[1:3], 9.15)]
    return Ladder(length_km, at(0.5, 52), feed_end, receiver_end, 167.0)


def tonal(length_km=1.0, rail_ohm_per_km=at(5.4, 80)):  # noqa: B008
    """Made-up ends that are not the model's own: a filter that turns the phase, and a cable."""
    gain = at(6.0, 25)
    feed_end = [(1 / gain, 300 / gain, 0, gain), (40, at(12, 20), 0, 1 / 40)]
    receiver_end = [(1 / 40, at(9, 30), 0, 40), (1, 60, 1e-4j, 1 + 60e-4j)]
    return Ladder(length_km, rail_ohm_per_km, feed_end, receiver_end, 150.0)


def three_wires(length_km, hz, loop, ballast, break_km, ends_ohm, enters_at_feed, sections=200):
    """Two rails over the earth, one broken, as coupled branches. The chokes are ideal.

    Returns the voltages across the feed and receiver ends for one ampere in the contact wire,
    and that across the receiver end for one volt behind the feed end's impedance.
    """

    def mutual(apart_m):
        reach = 1.7811 * apart_m * np.sqrt(2 * np.pi * hz * 4e-7 * np.pi * 0.02)
        return 2 * np.pi * hz * 1e-4 * (np.pi / 2 + 1j * (2 * np.log(2 / reach) + 1))

    between, wire, step_km = mutual(1.6), mutual(6.053), length_km / sections
    own, to_earth = between + loop / 2, 1 / (2.3 * ballast)
    leak = to_earth * step_km / 2 * np.array([[2.8, -1.8], [-1.8, 2.8]])
    nodes = 2 * sections + 2
    matrix, driven = np.zeros((nodes, nodes), complex), np.zeros((nodes, 2), complex)
    way = 1 if enters_at_feed else -1
    for section in range(sections):
        left, right = slice(2 * section, 2 * section + 2), slice(2 * section + 2, 2 * section + 4)
        branch = np.array([[own, between], [between, own]]) * step_km
        branch[0, 0] += 1e9 * (section == min(int(break_km / step_km), sections - 1))
        siemens = np.linalg.inv(branch)
        for one, other, sign in ((left, right, -1), (right, left, 1)):
            matrix[one, one] += siemens + leak
            matrix[one, other] -= siemens
            driven[one, 0] += sign * way * siemens.sum(axis=1) * wire * step_km
    beyond = 2 / np.sqrt((own + between) / to_earth)
    for end, ohm, enters in zip((slice(2), slice(-2, None)), ends_ohm, (way, -way), strict=True):
        matrix[end, end] += np.array([[1, -1], [-1, 1]]) / ohm + (beyond + (enters < 0) / 0.5) / 4
        driven[end, 0] += enters / 2
    driven[:2, 1] = np.array([1, -1]) / ends_ohm[0]
    volts = spsolve(coo_array(matrix).tocsc(), driven)
    return abs(volts[0, 0] - volts[1, 0]), *abs(volts[-2] - volts[-1])
