"""The part of a track circuit's monitor that judges its raw waveforms."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import JsonValue

from monitor.config.tonal import TonalSettings
from monitor.station.asset_monitor import Signal
from monitor.station.measurements import WaveRequest
from monitor.station.outlet import Finding, Outlet, Tick

_TONES = ("generator", "filter", "receiver", "feed_current")


class TonalWatch:
    """Asks for the waveform measurements, publishes them, and judges the tonal alarms."""

    def __init__(
        self,
        carrier_hz: float,
        modulation_hz: float,
        settings: TonalSettings,
        signals: Mapping[str, Signal],
        outlet: Outlet,
        receiver_min_v: float | None,
        shunt_max_v: float | None,
    ) -> None:
        self.phase_deg: float | None = None
        """The receiver's carrier against the generator's; negative where it lags."""
        self.explain: Callable[[str, dict[str, Any]], Finding] = lambda _, found: Finding(found)
        """Turns a code and its evidence into a finding."""
        tone = WaveRequest("tone", carrier_hz, modulation_hz)
        wanted = dict.fromkeys(_TONES, tone) | {
            "relay": WaveRequest("rms"),
            "supply": WaveRequest("rms"),
            "ripple": WaveRequest("ripple"),
        }
        self._requests = {
            name: request
            for name, request in wanted.items()
            if name in signals and signals[name].wire.kind == "waveform"
        }

    def requests(self) -> dict[str, WaveRequest]:
        return self._requests

    def rules(self) -> dict[str, str | None]:
        return {}

    def limits(self) -> dict[str, JsonValue]:
        return {}

    def step(self, tick: Tick) -> None:
        """Judge the tonal alarms."""
