"""The monitor of one hump track. It listens to another device's signal, and sends nothing."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import JsonValue

from monitor.dsp.response import band_response
from monitor.kinds.hump_track.table import HumpTrack
from monitor.station.asset_monitor import AssetMonitor, Surroundings, WiringError
from monitor.station.outlet import Finding, Tick
from rules import hump

_VALUES = ("free_length_m", "free_length_error_m", "cut_speed_kmh", "response_misfit_pct")
_SPEED_TICKS, _CALIBRATION_TICKS = 12, 20


class HumpTrackMonitor(AssetMonitor):
    def __init__(self, table: HumpTrack, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self._rate_hz = self.signals["transmitter"].rate_hz
        if self._rate_hz < hump.LOWEST_RATE_HZ:
            cause = f"needs {hump.LOWEST_RATE_HZ} samples/s, and has {self._rate_hz:g}"
            raise WiringError("inputs.transmitter", cause)
        self._min_m = table.limits.free_length_min_m
        self._nominal = hump.Track(
            table.length_m, table.resistor_ohm, table.rail_mh_per_km, table.lead_uh
        )
        self._lengths_m: deque[float] = deque(maxlen=_SPEED_TICKS)
        self._empty_fits: list[hump.Fit] = []
        self._rails: tuple[float, float] | None = None
        """As `hump.calibration` gives it."""

    def rules(self) -> dict[str, str | None]:
        return dict.fromkeys(("HP_NO_SIGNAL", "HP_NO_FIT", "HP_NEARLY_FULL"))

    def limits(self) -> dict[str, JsonValue]:
        return {"free_length_min_m": self._min_m}

    def step(self, tick: Tick) -> None:
        mh_per_km, share = self._rails or (self._nominal.rail_mh_per_km, hump.UNCALIBRATED_SHARE)
        track = replace(self._nominal, rail_mh_per_km=mh_per_km)
        silent, found = self._listen(track)
        length_m = hump.free_length_m(found, track, share) if found else None
        values = self.outlet.values = dict.fromkeys(_VALUES)
        values["rails_calibrated"] = self._rails is not None
        values["response_misfit_pct"] = found.misfit_pct if found else None
        full = None
        if found and length_m is not None:
            self._lengths_m.append(found.distance_m)
            values["free_length_m"] = length_m
            values["free_length_error_m"] = hump.uncertainty_m(found, share)
            if len(self._lengths_m) == _SPEED_TICKS:
                values["cut_speed_kmh"] = hump.speed_kmh(list(self._lengths_m), tick.length_s)
            full = length_m < self._min_m
        else:
            self._lengths_m.clear()
        self.outlet.judge("HP_NO_SIGNAL", silent, self._why)
        self.outlet.judge("HP_NO_FIT", length_m is None if found else None, self._why)
        self.outlet.judge("HP_NEARLY_FULL", full, self._why)
        if self._rails is None:
            self._calibrate(found)

    def snapshot(self) -> dict[str, Any]:
        return {"version": 1, "rails": self._rails and list(self._rails)}

    def restore(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise ValueError(f"version {state['version']}")
        if state["rails"]:
            mh_per_km, share = map(float, state["rails"])
            self._rails = mh_per_km, share

    def relearn(self) -> None:
        self._rails = None
        self._lengths_m.clear()

    def _listen(self, track: hump.Track) -> tuple[bool | None, hump.Fit | None]:
        """Whether the signal is absent, and the fit. Lost or clipped samples tell neither."""
        pair = self.signals["transmitter"], self.signals["resistor"]
        cause, effect = (signal.samples for signal in pair)
        whole = len(cause) and np.isfinite([cause, effect]).all()
        if not whole or any(signal.clipped for signal in pair):
            return None, None
        found = hump.fit(*band_response(cause, effect, self._rate_hz, hump.BAND_EDGES_HZ), track)
        return found is None, found

    def _calibrate(self, found: hump.Fit | None) -> None:
        empty = "empty" in self.signals and self.signals["empty"].state
        self._empty_fits = [*self._empty_fits, found] if found and empty else []
        if len(self._empty_fits) == _CALIBRATION_TICKS:
            self._rails, self._empty_fits = hump.calibration(self._empty_fits, self._nominal), []
            self._lengths_m.clear()

    def _why(self) -> Finding:
        known = {name: value for name, value in self.outlet.values.items() if value is not None}
        return Finding(known | self.limits(), places=(self.outlet.asset,))
