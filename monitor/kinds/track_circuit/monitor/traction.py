"""What the return current in a circuit's rails says about the circuit."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from monitor.events import AlarmKey
from monitor.station.outlet import Finding, Outlet
from rules.choke import impedance_share
from rules.track_causes import FALLEN, UNBALANCED_PCT

CODE = "TC_TRACTION"
_UPSETTING = ("EMC_CHOKE", "EMC_ASYMMETRY")
_SETTLED_TICKS = 5
_BETWEEN_PULSES_S, _PULSE_LAG_S = 3.0, 1.0
_SHOWN = ("asymmetry_pct", "magnetising_a")


class TractionLink:
    """Judges TC_TRACTION, which gives a return current's alarm its circuit and its cause."""

    def __init__(self, return_current: Outlet, own: Outlet, carrier_hz: float | None) -> None:
        self._return = return_current
        self._own = own
        self._unbalanced_ticks = 0
        self._chokes_matter = carrier_hz == 25
        self._pulsed_s = (-math.inf, -math.inf)
        """When the latest run of DC pulses began, and when it was last seen."""
        self._band_code = f"EMC_{carrier_hz or 0:g}"

    @property
    def asymmetry_pct(self) -> float | None:
        """None where it is not measured, or too little current flows."""
        found = self._return.values.get("asymmetry_pct")
        return found if found is not None and found >= 0 else None

    @property
    def choke_saturated(self) -> bool:
        return "EMC_CHOKE" in self._return.active

    @property
    def in_band(self) -> bool:
        """The traction current is over its limit at this circuit's carrier."""
        return self._band_code in self._return.active

    @property
    def upset(self) -> bool:
        return not self._return.active.isdisjoint(_UPSETTING)

    @property
    def band_alarm(self) -> AlarmKey:
        return AlarmKey(asset=self._return.asset, code=self._band_code)

    def listen(self, now_s: float) -> None:
        """Call before the circuit is judged. `magnetising_a` holds each pulse for a second."""
        if impedance_share(self._return.values.get("magnetising_a") or 0) < FALLEN:
            first_s, last_s = self._pulsed_s
            self._pulsed_s = (first_s if now_s - last_s <= _BETWEEN_PULSES_S else now_s, now_s)

    def with_dc_pulses(self, since_s: float, now_s: float) -> bool:
        """Whether trouble that began at `since_s` came with the pulses of an arc."""
        first_s, last_s = self._pulsed_s
        # One pulse alone may be a locomotive switching on.
        repeated = (self._return.values.get("dc_pulse_count") or 0) > 1
        together = first_s - _PULSE_LAG_S <= since_s and now_s - last_s <= _BETWEEN_PULSES_S
        return self._chokes_matter and repeated and together

    def upsetting(self) -> list[AlarmKey]:
        """The return current's alarms that can be one incident with the circuit's."""
        return [AlarmKey(asset=self._return.asset, code=code) for code in _UPSETTING]

    def step(self, explain: Callable[[str, dict[str, Any]], Finding], can_wait: bool) -> None:
        """The return current's alarm has called staff already, so this one waits for its cause."""
        unbalanced = (self.asymmetry_pct or 0) > UNBALANCED_PCT
        self._unbalanced_ticks = self._unbalanced_ticks + 1 if unbalanced else 0
        comes_and_goes = self._return.episodes("EMC_ASYMMETRY") > 2 and not self.choke_saturated
        waits = can_wait or (comes_and_goes and self._unbalanced_ticks < _SETTLED_TICKS)
        delay_s = math.inf if self.upset and waits else None
        self._own.judge(CODE, self.upset, partial(self._why, explain), delay_s)

    def _why(self, explain: Callable[[str, dict[str, Any]], Finding]) -> Finding:
        values = self._return.values
        return explain(CODE, {name: values[name] for name in _SHOWN if name in values})
