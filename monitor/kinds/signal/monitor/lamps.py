"""Reads a signal's lamps, and holds each lamp's current against its own past."""

import math
from collections.abc import Mapping

from monitor.kinds.signal.table import MODES, Signal
from monitor.station import asset_monitor
from monitor.station.outlet import Finding, Outlet
from rules import signals
from rules.usual import Usual

_LEARNED_FROM, _LATELY_FROM, _EVERY_S = 60, 9, 1.0


class Lamps:
    def __init__(
        self, signal: Signal, inputs: Mapping[str, asset_monitor.Signal], outlet: Outlet
    ) -> None:
        self._table, self._outlet = signal, outlet
        self._lamps = {name: each for name, each in inputs.items() if name not in MODES}
        self._modes = {name: inputs[name] for name in MODES if name in inputs}
        self._as_contacts = {
            name
            for name, each in self._lamps.items()
            if signal.contacts or {"threshold", "invert"} & each.wire.model_fields_set
        }
        self.usual: dict[str, Usual] = {}
        """By the mode and the lamp, as in `night.red`."""
        self.lit: set[str] = set()
        self.all_known = False
        self.measuring = False
        """A lamp is lit whose input is a current."""
        self._lit_s: dict[str, float] = {}
        self._sampled_s: dict[str, float] = {}
        self._wrong: dict[str, Usual] = {}

    def restore(self, usual_a: Mapping[str, float]) -> None:
        self.usual = {key: Usual(_LEARNED_FROM, _LATELY_FROM, a) for key, a in usual_a.items()}
        self._wrong.clear()

    def step(self, now_s: float) -> None:
        levels = {n: each.level for n, each in self._lamps.items() if each.level is not None}
        currents = [level for name, level in levels.items() if name not in self._as_contacts]
        least_a = max(signals.LIT_MIN_A, signals.LIT_SHARE * max(currents, default=0.0))
        self.all_known = len(levels) == len(self._lamps)
        self.lit = {
            name
            for name, level in levels.items()
            if (self._lamps[name].state if name in self._as_contacts else level > least_a)
        }
        self._lit_s = {name: self._lit_s.get(name, now_s) for name in self.lit}
        self.measuring = False
        for name in self._lamps:
            if f"lamp_a.{name}" in self._outlet.values:
                self._outlet.values[f"lamp_a.{name}"] = None
        for name in sorted(self.lit):
            inverted = getattr(self._lamps[name].wire, "invert", False)
            if not (self._table.contacts or inverted or levels[name] == 1):
                self.measuring = True
                self._outlet.values[f"lamp_a.{name}"] = levels[name]
                self._sample(name, levels[name], now_s)

    def _sample(self, lamp: str, current_a: float, now_s: float) -> None:
        states = {name: each.state for name, each in self._modes.items()}
        due = now_s - self._sampled_s.get(lamp, -math.inf) >= _EVERY_S
        if not due or now_s - self._lit_s[lamp] < signals.WARM_UP_S or None in states.values():
            return
        self._sampled_s[lamp] = now_s
        mode = next((name for name, made in states.items() if made), "day")
        usual = self.usual.setdefault(f"{mode}.{lamp}", Usual(_LEARNED_FROM, _LATELY_FROM))
        usual.add(current_a)
        departure, tolerance = usual.departure(), self._table.lamp_tolerance_pct / 100
        if departure is None:
            return
        if abs(departure) > tolerance:
            self._wrong[lamp] = usual
        elif abs(departure) < 0.8 * tolerance:
            self._wrong.pop(lamp, None)
        self._outlet.judge("SG_LAMP_CURRENT", bool(self._wrong), self._why, elapsed_s=_EVERY_S)

    def _why(self) -> Finding:
        evidence: dict[str, float | None] = {"lamp_tolerance_pct": self._table.lamp_tolerance_pct}
        for lamp, usual in self._wrong.items():
            evidence |= {f"lamp_a.{lamp}": usual.lately, f"usual_lamp_a.{lamp}": usual.value}
        return Finding(evidence, about=sorted(self._wrong))
