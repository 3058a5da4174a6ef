"""Says when a circuit should be sending a cab-signal code.

Coding is switched off behind a train's head, and is never switched on for a shunting move.
"""

import math
from collections.abc import Mapping

from monitor.kinds.track_circuit.monitor.movements.places import Occupancy, Place
from monitor.station.asset_monitor import Signal

_PULSED_HZ = 4.0
_ABSENT = 0.15
"""Below this share of its limit there is no code at all."""


class Coding:
    """From the `coding` contact. Without one, the station model and the last train must tell."""

    def __init__(self, place: Place, signals: Mapping[str, Signal]) -> None:
        self.wanted: bool | None = False
        self.delay_s = 0.0
        """Infinite while the code may just be switched off."""
        self.counted = False
        """The code has been good under this train, so a gap in it is an episode."""
        self._place, self._contact = place, signals.get("coding")
        # A slower source falls between the pulses of a sound code.
        codes = (signals[name] for name in ("code", "code_current") if name in signals)
        self._sees_gaps = all(signal.rate_hz >= _PULSED_HZ for signal in codes)
        self._stay: Occupancy | None = None
        self._was_good = self._was_there = self._last_uncoded = False

    def step(self, occupied: bool | None, share: float | None) -> None:
        """`share` is the code's level against its limit."""
        place, stay = self._place, self._place.present
        if stay is not self._stay:
            self._next_stay(stay)
        if self._contact:
            self.wanted = occupied and self._contact.state
        else:
            head_gone = stay and any(o.occupied and stay.heads_for(o.place) for o in stay.onward)
            self.wanted = occupied and not (head_gone or (stay and place.train is False))
        absent = share is not None and share < _ABSENT
        self._was_there |= share is not None and not absent
        self._was_good = bool(self.wanted) and (self._was_good or (share or 0) >= 1)
        self.counted = self._was_good and self._sees_gaps
        # The head may have gone out by an open end, or this may be a shunting move.
        may_be_off = place.hidden_way(math.inf) if self._was_there else not self._last_uncoded
        if stay and stay.onward and self._was_there:
            may_be_off = True
        unsure = absent and may_be_off and place.neighbours and not self._contact
        self.delay_s = math.inf if unsure else 0.0

    def _next_stay(self, stay: Occupancy | None) -> None:
        last, self._stay = self._stay, stay
        if last and self._was_there:
            self._last_uncoded = False
        elif last and last.proved:
            ran_through = all(last.heads_for(o.place) for o in last.went_to)
            self._last_uncoded |= ran_through
        self._was_good = self._was_there = False
