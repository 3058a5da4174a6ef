"""Lets a circuit on which nothing changes skip its ticks."""

import math
from collections.abc import Sequence

from monitor.kinds.track_circuit.monitor.movements.places import Place
from monitor.kinds.track_circuit.monitor.state import RELAY_LAG_S, EndState
from monitor.station.asset_monitor import Signal
from monitor.station.outlet import Tick

_BAND = 0.05
_BAND_SIGMAS = 4.0


class Rest:
    """A resting circuit is judged once a second, and at once when an input leaves its band.

    One that has only contacts is judged when a contact changes.
    """

    def __init__(self, ends: Sequence[EndState], *, followed: bool) -> None:
        """`followed`: something that is not among its inputs can change its alarms."""
        self.resting = False
        self.until_s = -math.inf
        self._ends, self._every_sample = ends, False
        self._able = all(end.inputs.direct for end in ends)
        self._levels = followed or any(end.inputs.measured for end in ends)
        self._fastest_hz = max(
            (s.rate_hz for e in ends for s in e.inputs.signals.values()), default=0
        )
        self._bands: list[tuple[Signal, float, float]] = []
        self._unknown: list[Signal] = []

    def begin(self, tick: Tick, calm: bool, place: Place) -> None:
        """Called after a tick that was judged in full."""
        now_s, self.until_s = tick.end_s, -math.inf
        if not (calm and self._able) or not all(self._settled(end, now_s) for end in self._ends):
            return
        stay = place.occupancy if place.occupancy and not place.occupancy.closed else None
        if (place.shows is None and self._levels) or (stay and self._coded()):
            return
        # Under a train a loss of shunt, or a false clear, can be shorter than a tick.
        self._every_sample = bool(stay) and self._levels and self._fastest_hz * tick.length_s > 1
        self._bands, self._unknown = [], []
        for end in self._ends:
            for role, signal in end.inputs.signals.items():
                if signal.clipped or signal.measured:
                    return
                if signal.level is None:
                    self._unknown.append(signal)
                elif role not in ("code", "code_current"):
                    slack = _BAND * abs(signal.level) + _BAND_SIGMAS * end.reader.sigma(role)
                    self._bands.append((signal, *_band(signal, signal.level, slack)))
        self.until_s = math.floor(now_s) + 1.0 if self._levels or self._coded() else math.inf

    def goes_on(self, tick: Tick) -> bool:
        self.resting = tick.end_s < self.until_s
        if self.resting:
            for signal, low, high in self._bands:
                if signal.level is None or not low <= signal.level <= high:
                    self.resting = False
                    return False
            if self._unknown and any(signal.level is not None for signal in self._unknown):
                self.resting = False
            elif self._every_sample:
                self.resting = not any(map(_stirred, self._ends))
        return self.resting

    def _settled(self, end: EndState, now_s: float) -> bool:
        if not self._levels:
            return now_s > end.changed_s
        return now_s - end.changed_s > RELAY_LAG_S and end.moves.settled(now_s) and end.fed

    def _coded(self) -> bool:
        return not self._ends[0].inputs.signals.keys().isdisjoint(("code", "code_current"))


def _stirred(end: EndState) -> bool:
    """Whether any sample of the tick has left the levels of a train."""
    signals, limits = end.inputs.signals, end.inputs.limits
    for role, most in (("receiver", "shunt_max_v"), ("relay", "relay_down_max_v")):
        if role in signals and max(signals[role].samples.tolist(), default=0) > limits[most]:
            return bool(end.shows)
    contact = signals.get("relay_contact")
    return bool(end.shows and contact and contact.states().any())


def _band(signal: Signal, level: float, slack: float) -> tuple[float, float]:
    threshold = getattr(signal.wire, "threshold", None)
    if threshold is None:
        return level - slack, level + slack
    return (
        (math.nextafter(threshold, math.inf), math.inf)
        if level > threshold
        else (-math.inf, threshold)
    )
