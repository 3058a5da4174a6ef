"""A point's detection contacts: where it lies, and where a throw took it."""

from collections import deque
from collections.abc import Mapping

from monitor.station.asset_monitor import Signal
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

    def step(self, *, at_rest: bool) -> None:
        states = {name: signal.state for name, signal in self.wired.items()}
        made = [name for name, state in states.items() if state]
        self.position = made[0] if len(made) == 1 else None
        self.lost = None if len(states) < 2 or None in states.values() else not self.position
        if at_rest:
            self._lately.append(self.position)
            self._origin = self._lately[0] or self._origin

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
