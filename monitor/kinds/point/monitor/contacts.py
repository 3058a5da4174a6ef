"""A point's detection contacts: where it lies, and where a throw took it."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from monitor.config.asset import Contact
from monitor.station.asset_monitor import Signal
from monitor.station.outlet import Finding, Outlet, Tick
from rules.points.failures import sure
from rules.points.knowledge import OPPOSITE

# Contacts may change a little ahead of the current, so the origin is read from before that.
_LEAD_TICKS = 4


class Contacts:
    """Either contact, both or neither may be wired."""

    def __init__(self, signals: Mapping[str, Signal]) -> None:
        self.wired = {name: signals[name] for name in ("normal", "reverse") if name in signals}
        self.position: str | None = None
        self.lost: bool | None = None
        """Both contacts are readable, and they show no position."""
        self._lately: deque[str | None] = deque(maxlen=_LEAD_TICKS)
        self._origin: str | None = None
        self._last_way: str | None = None
        self._states: dict[str, bool | None] = {}
        self._states_before = self._states
        self._samples_before = self._samples = {name: np.empty(0) for name in self.wired}

    def step(self, *, at_rest: bool) -> None:
        states = {name: signal.state for name, signal in self.wired.items()}
        self._states_before, self._states = self._states, states
        self._samples_before = self._samples
        self._samples = {name: signal.samples for name, signal in self.wired.items()}
        made = [name for name, state in states.items() if state]
        self.position = made[0] if len(made) == 1 else None
        self.lost = None if len(states) < 2 or None in states.values() else not self.position
        if at_rest:
            self._lately.append(self.position)
            self._origin = self._lately[0] or self._origin

    def changed_s(self, tick: Tick) -> float:
        """When the contacts took their present states, which they did in this tick or the last."""
        changes_s = [tick.end_s - 1.5 * tick.length_s]
        for name, signal in self.wired.items():
            if signal.state != self._states_before.get(name) and isinstance(signal.wire, Contact):
                samples = np.r_[self._samples_before[name], signal.samples]
                other = ((samples > signal.wire.threshold) != signal.wire.invert) != signal.state
                # The samples that differ are counted, because a contact bounces.
                stood = len(self._samples_before[name]) - np.count_nonzero(other)
                changes_s.append(signal.start_s - stood / signal.rate_hz)
        return float(max(changes_s))

    def count_flicker(self, outlet: Outlet, start_s: float, lost_s: float) -> None:
        """A brief loss with no throw calls nobody, unless it keeps coming."""
        outlet.count("PT_DETECTION", start_s, lost_s, Finding(sure("comes_and_goes")))

    @property
    def arrived(self) -> bool:
        """Whether a position other than the origin is shown."""
        return self.position not in (None, self._origin)

    def way(self) -> str | None:
        """Where the present throw is going, if the contacts tell."""
        if all(signal.state is None for signal in self.wired.values()):
            return self._origin and OPPOSITE[self._origin]
        if self.arrived:
            return self.position
        if came_from := self._origin or self._last_way:
            return OPPOSITE[came_from]
        return next(iter(self.wired)) if len(self.wired) == 1 else None

    def detected(self, way: str | None) -> bool | None:
        """Whether the contacts show that a throw this way has locked."""
        if way is None:
            return False if self.lost else None
        if way not in self.wired or self.wired[way].state is None:
            return None
        return self.position == way

    def thrown(self, way: str | None) -> None:
        """A throw has been judged: the next one starts from wherever this one ended."""
        self._last_way, self._origin = way, self.position
        self._lately.clear()
