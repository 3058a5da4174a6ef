"""When a circuit may skip its ticks, and how far its inputs may move meanwhile."""

import math
from collections.abc import Sequence

from monitor.kinds.track_circuit.monitor.movements.places import Place
from monitor.kinds.track_circuit.monitor.state import RELAY_LAG_S, EndState
from monitor.station.naps import UNKNOWN, Band, Nap
from monitor.station.outlet import Tick

LONGEST_NAP_S = 10.0
"""Levels are learned and trended at least this often."""
_BAND, _BAND_SIGMAS = 0.04, 4.0
_CODES = ("code", "code_current")
_UNDER_A_TRAIN = {"receiver": "shunt_max_v", "relay": "relay_down_max_v"}


class Rest:
    """A circuit that has only contacts is judged when a contact changes."""

    def __init__(self, ends: Sequence[EndState], *, followed: bool) -> None:
        """`followed`: something that is not among its inputs can change its alarms."""
        signals = [signal for end in ends for signal in end.inputs.signals.values()]
        self._ends, self._signals, self._followed = ends, signals, followed
        self._able = all(end.inputs.direct for end in ends)
        self._levels = followed or any(end.inputs.measured for end in ends)
        self._coded = not ends[0].inputs.signals.keys().isdisjoint(_CODES)
        self._fastest_hz = max((signal.rate_hz for signal in signals), default=0)

    def nap(self, tick: Tick, place: Place, alarmed: bool) -> Nap | None:
        """`alarmed`: an alarm stands that only time, or the next train, can clear."""
        now_s = tick.end_s
        for end in self._ends:
            quiet_s = now_s - end.changed_s
            if quiet_s <= RELAY_LAG_S * self._levels or (self._levels and not end.fed):
                return None
        stay = place.occupancy is not None and not place.occupancy.closed
        if not self._able or (place.shows is None and self._levels) or (stay and self._coded):
            return None
        if any(signal.clipped or signal.measured for signal in self._signals):
            return None
        # Under a train a loss of shunt, or a false clear, can be shorter than a tick.
        every_sample = stay and self._levels and self._fastest_hz * tick.length_s > 1
        bands = {
            end.inputs.names[role]: _band(end, role, bool(every_sample and end.shows))
            for end in self._ends
            for role in end.inputs.signals
        }
        if not (self._levels or self._coded or alarmed):
            return Nap(math.inf, bands)
        near_a_limit = any(end.reader.near_a_limit(end.levels) for end in self._ends)
        every_s = 1.0 if self._followed or near_a_limit else LONGEST_NAP_S
        return Nap((now_s // every_s + 1) * every_s, bands, self._coded)


def _band(end: EndState, role: str, every_sample: bool) -> Band:
    signal = end.inputs.signals[role]
    level, threshold = signal.level, signal.threshold
    if level is None:
        return UNKNOWN
    if role in _CODES:
        return Band()
    if threshold is not None:
        above = math.nextafter(threshold, math.inf)
        side = (above, math.inf) if level >= above else (-math.inf, threshold)
        return Band(*side, *side) if every_sample and role == "relay_contact" else Band(*side)
    slack = _BAND * abs(level) + _BAND_SIGMAS * end.reader.sigma(role)
    if role == end.inputs.followed:
        slack += end.moves.least_stride
    low, high = end.reader.fences(role)
    most = every_sample and role in _UNDER_A_TRAIN
    highest = end.inputs.limits[_UNDER_A_TRAIN[role]] if most else math.inf
    return Band(max(low, level - slack), min(high, level + slack), -math.inf, highest)
