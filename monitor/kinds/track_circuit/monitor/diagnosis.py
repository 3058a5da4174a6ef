"""Explains a circuit's alarms: their evidence, likely cause, and the alarm they follow from."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from monitor.events import AlarmKey
from monitor.kinds.track_circuit.monitor import traction
from monitor.kinds.track_circuit.monitor.state import READING_OF, CircuitState
from monitor.kinds.track_circuit.monitor.symptoms import SymptomReader
from monitor.kinds.track_circuit.monitor.vicinity import Vicinity
from monitor.kinds.track_circuit.table import LIMITS_OF
from monitor.station.outlet import Finding, Outlet
from rules.fault_functions import FUNCTIONS, UNEXPLAINED
from rules.track_causes import Cause, Symptoms, likely_cause
from rules.track_criteria import Receiver, within

_EQUIPMENT = frozenset({"FR1", "FR2", "FR3", "FR11", "FR13", "FR14", "TC_FALSE_CLEAR"})
_OF_THE_GENERATOR = frozenset({"TC_CARRIER", "TC_KEYING"})
_RELAY = frozenset({"FR12", "TC_FALSE_OCCUPIED"})
_NOT_OF_THE_SUPPLY = frozenset({"FR16", "TC_SHUNT_LOSS", traction.CODE})
_ESTIMATE = ("ballast_ohm_km", "ballast_low_ohm_km", "ballast_high_ohm_km")
_FOLLOWS_FROM = {"FR2": "FR1", "FR12": "FR7"}
_LIMITS_SHOWN = {
    "FR4": ("receiver_max_v",),
    "FR5": ("receiver_warn_high_v", "receiver_max_v"),
    "FR6": ("receiver_min_v", "receiver_warn_low_v"),
    "FR7": ("shunt_max_v", "receiver_min_v"),
    "FR8": ("shunt_min_v",),
    "FR9": ("shunt_max_v",),
    "FR10": ("shunt_max_v", "receiver_min_v"),
    "TC_FALSE_CLEAR": ("shunt_max_v", "relay_down_max_v"),
    "TC_FALSE_OCCUPIED": ("receiver_min_v", "relay_min_v"),
    "TC_SHUNT_LOSS": ("shunt_max_v", "receiver_min_v"),
}
"""Where all the limits of an alarm's inputs would be too many to read."""


class Diagnosis:
    def __init__(
        self,
        state: CircuitState,
        limits: Mapping[str, float],
        symptoms: SymptomReader,
        outlet: Outlet,
    ) -> None:
        self.vicinity = Vicinity(state)
        self._state = state
        self._limits = limits
        self._symptoms = symptoms
        self._outlet = outlet
        self._raised: dict[str, Finding] = {}

    def explain(self, code: str, found: Mapping[str, Any] | None = None) -> Finding:
        """For an alarm that is about to change. It clears with the cause it was raised with."""
        evidence = self._evidence(code) | dict(found or {})
        if code in self._outlet.active:
            raised = self._raised.pop(code, Finding())
            return Finding(evidence, raised.cause, raised.grouped_under)
        seen = self._symptoms.read(self.vicinity, code)
        cause = self._cause(code, seen, evidence.get("input"))
        if cause not in (Cause.EQUIPMENT, Cause.POWER_SUPPLY) and "receiver_v" in evidence:
            ratios = {"receiver": seen.receiver_ratio, "feed_current": seen.feed_ratio}
            evidence |= {
                f"{name}_change_pct": round(100 * (ratio - 1), 1)
                for name, ratio in ratios.items()
                if ratio is not None
            }
        finding = Finding(evidence | {"cause": cause.value}, cause.value, self._root(code, cause))
        self._raised[code] = finding
        return finding

    def step(self) -> None:
        """Keep the mark of the supply's root alarm true, across clears and restarts too."""
        state, active = self._state, self._outlet.active
        if state.supply_root and state.supply_root.code not in active:
            state.supply_root = None
        if "FR15" in active and not self.vicinity.supply_root():
            state.supply_root = AlarmKey(asset=state.id, code="FR15")

    def _evidence(self, code: str) -> dict[str, Any]:
        levels = self._state.levels
        inputs = list(FUNCTIONS[code].needs if code in FUNCTIONS else ())
        if code == UNEXPLAINED:
            inputs = [*levels, "occupancy"]
        keys = _LIMITS_SHOWN.get(code) or [k for name in inputs for k in LIMITS_OF.get(name, ())]
        if code in _RELAY or not inputs:
            inputs.append("receiver")
        if "receiver" in inputs:
            inputs.append("feed_current")
        evidence: dict[str, Any] = {READING_OF[n]: levels[n] for n in inputs if n in levels}
        if "occupancy" in inputs and self._state.criteria.occupancy is not None:
            evidence["k9"] = self._state.criteria.numbered()["k9"]
        if code == "FR16":
            values = self._outlet.values
            evidence |= {name: values[name] for name in _ESTIMATE if name in values}
        return evidence | {key: self._limits[key] for key in keys if key in self._limits}

    def _cause(self, code: str, seen: Symptoms, heard_at: str | None) -> Cause:
        critical = self._outlet.entry(code).priority == "critical"
        if code in _NOT_OF_THE_SUPPLY:
            seen = replace(seen, supply_failed=False, feed_end_failed=False)
        if code == "FR15" or (seen.supply_failed and not critical):
            return Cause.POWER_SUPPLY
        good_signal = within(self._state.criteria.receiver, Receiver.GOOD_SIGNAL)
        if code == "FR16":
            return Cause.WET_BALLAST
        if code in ("FR9", "TC_SHUNT_LOSS"):
            return Cause.UNDETERMINED
        cause = likely_cause(seen)
        if code in _OF_THE_GENERATOR:
            # Heard in the rails, a wrong carrier or keying may be a stranger's.
            stranger = seen.unkeyed_energy and heard_at not in ("generator", "filter")
            return Cause.INTERFERENCE if stranger else Cause.EQUIPMENT
        if code in _EQUIPMENT or (code in _RELAY and good_signal and cause is Cause.UNDETERMINED):
            return Cause.EQUIPMENT
        return cause

    def _root(self, code: str, cause: Cause) -> AlarmKey | None:
        state = self._state
        if cause is Cause.POWER_SUPPLY and self._outlet.entry(code).priority != "critical":
            root = self.vicinity.supply_root()
            if root is None:
                state.supply_root = AlarmKey(asset=state.id, code=code)
            return root
        if code == traction.CODE and self._symptoms.traction:
            return self._symptoms.traction.root()
        if (first := _FOLLOWS_FROM.get(code)) in self._outlet.active:
            return AlarmKey(asset=state.id, code=first)
        return None
