"""Explains a circuit's alarms: their evidence, their likely cause, and their incident."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from monitor.events import AlarmKey
from monitor.kinds.track_circuit.monitor.state import EndState
from monitor.kinds.track_circuit.monitor.symptoms import SymptomReader
from monitor.kinds.track_circuit.monitor.vicinity import Vicinity
from monitor.kinds.track_circuit.table import LIMITS_OF
from monitor.station.outlet import Finding, Outlet
from rules.fault_functions import FUNCTIONS, UNEXPLAINED, out_of_limits
from rules.movements import PICK_UP_S
from rules.track_causes import Cause, Symptoms, likely_cause
from rules.track_inputs import failed_input

_ESTIMATE = ("ballast_ohm_km", "ballast_low_ohm_km", "ballast_high_ohm_km")
_OF_OCCUPANCY = ("receiver", "relay")
_INPUTS_OF = {
    "FR12": ("relay", "receiver"),
    "TC_GENERATOR_DEAD": ("generator",),
    "TC_PHASE": ("phase", "receiver"),
    "TC_INTERMITTENT": _OF_OCCUPANCY,
    "TC_LEFT_OCCUPIED": _OF_OCCUPANCY,
    "TC_OUT_OF_SEQUENCE": _OF_OCCUPANCY,
}
"""What an alarm rests on, where the fault table does not say. The rest rest on the receiver."""
_LIMITS_SHOWN = {
    "FR4": ("receiver_max_v",),
    "FR5": ("receiver_warn_high_v", "receiver_max_v"),
    "FR6": ("receiver_min_v", "receiver_warn_low_v"),
    "FR7": ("shunt_max_v", "receiver_min_v"),
    "FR8": ("shunt_min_v",),
    "FR9": ("shunt_max_v",),
    "FR10": ("shunt_max_v", "receiver_min_v"),
    "FR12": LIMITS_OF["relay"],
    "TC_FALSE_CLEAR": ("shunt_max_v", "relay_down_max_v"),
    "TC_FALSE_OCCUPIED": ("receiver_min_v", "relay_min_v"),
    "TC_SHUNT_LOSS": ("shunt_max_v", "receiver_min_v"),
    "TC_GENERATOR_DEAD": ("generator_min_v",),
    "TC_INTERMITTENT": ("receiver_min_v",),
    "TC_LEFT_OCCUPIED": ("receiver_min_v",),
}
"""Where all the limits of an alarm's inputs would be too many to read."""
DISAGREEMENTS = ("TC_FALSE_CLEAR", "TC_FALSE_OCCUPIED", "FR9", "FR10")
_OF_A_FAILED_INPUT = ("failed_input", "swapped_with")
_OF_THE_WHOLE_STATION = (Cause.POWER_SUPPLY, Cause.WET_BALLAST)
_OF_THE_TRACTION = (Cause.BROKEN_RAIL, Cause.BURNT_JUMPER, Cause.CHOKE_SATURATION, Cause.ICING)


@dataclass(frozen=True, slots=True)
class Observation:
    """A circuit at one moment, kept until it is known whether it was a train or a fault."""

    evidence: dict[str, Any]
    seen: Symptoms
    partners: tuple[str, ...]
    """The other circuits that went wrong with it."""

    def with_relay_down(self) -> "Observation":
        """The relay has followed the receiver since, so the receiver's input was right."""
        if self.evidence.get("failed_input") == "relay":
            return self
        evidence = {k: x for k, x in self.evidence.items() if k not in _OF_A_FAILED_INPUT}
        seen = replace(self.seen, relay_up=False, relay_down=True, input_failed=False)
        return Observation(evidence, seen, self.partners)


class Diagnosis:
    def __init__(
        self, vicinity: Vicinity, symptoms: SymptomReader, generator: Hashable, outlet: Outlet
    ) -> None:
        self._vicinity, self._symptoms = vicinity, symptoms
        self._generator, self._outlet = generator, outlet
        self.found_swapped = False
        """The receiver that was last blamed seemed to be another circuit's."""
        self._blamed: tuple[str | None, float] = (None, 0.0)

    def explain(
        self, code: str, found: Mapping[str, Any] | None = None, end: EndState | None = None
    ) -> Finding:
        """For an alarm that is about to change."""
        return self.conclude(self.observe(code, found, end))

    def observe(
        self, code: str, found: Mapping[str, Any] | None = None, end: EndState | None = None
    ) -> Observation:
        """With no `end`, it is the one whose signal is weakest."""
        end = end or min(self._vicinity.ends, key=_strength)
        inputs = _inputs_of(code, end)
        evidence = self._evidence(code, inputs, end) | dict(found or {})
        occupancy = self._vicinity.place.present
        partners = [o.place.id for o in occupancy.companions] if occupancy else []
        partners += self._vicinity.upset_together(end)
        if failed := self._failed_input(code, inputs, end):
            evidence["failed_input"] = failed
            other = self._vicinity.swapped_with(end)
            self.found_swapped = other is not None
            if other:
                evidence["swapped_with"] = other
                partners.append(other)
        seen = replace(
            self._symptoms.read(end, code),
            input_failed=bool(failed),
            critical=self._outlet.entry(code).priority == "critical",
            heard_in_rails=evidence.get("input") not in ("generator", "filter"),
        )
        return Observation(evidence, seen, tuple(partners))

    def conclude(self, observed: Observation, *, no_train: bool = False) -> Finding:
        """`no_train`: the station model has found since that no train was there."""
        seen, evidence = observed.seen, dict(observed.evidence)
        cause = likely_cause(replace(seen, train=False, no_train=True) if no_train else seen)
        if cause not in (Cause.EQUIPMENT, Cause.POWER_SUPPLY):
            ratios = {"receiver": seen.receiver_ratio, "feed_current": seen.feed_ratio}
            evidence |= {
                f"{name}_change_pct": round(100 * (ratio - 1), 1)
                for name, ratio in ratios.items()
                if ratio is not None and not evidence.keys().isdisjoint(("receiver_v", "relay_v"))
            }
        # A broken branch overfeeds the others. That is no danger while it holds the relay down.
        overfed = seen.code == "FR4" and seen.one_branch and "TC_RAIL_OPEN" in self._outlet.active
        return Finding(
            evidence | {"cause": cause.value},
            cause.value,
            AlarmKey(asset=self._outlet.asset, code="TC_RAIL_OPEN") if overfed else None,
            places=tuple(self._places(cause, observed)),
            about=evidence.get("out_of_limits", ()),
        )

    def blames_the_receiver(self) -> bool:
        return self._blamed[0] == "receiver" and self._symptoms.now_s - self._blamed[1] < 3600

    def _evidence(self, code: str, inputs: list[str], end: EndState) -> dict[str, Any]:
        levels, limits, names = end.levels, end.inputs.limits, end.inputs.limit_names
        evidence: dict[str, Any] = {}
        if code == UNEXPLAINED:
            evidence["out_of_limits"] = [
                *out_of_limits(end.criteria),
                *end.failed_inputs - {*inputs},
            ]
            inputs = [*inputs, *levels, "occupancy"]
        if end.inputs.branch and not {"receiver", "relay"}.isdisjoint(inputs):
            evidence["branch"] = end.inputs.branch
        table_row = code in FUNCTIONS or code == UNEXPLAINED
        keys = [
            key
            for name in inputs
            if table_row and name in levels
            for key in LIMITS_OF.get(name, ())
        ]
        shown = [*inputs, "feed_current"] if "receiver" in inputs else inputs
        evidence |= {end.inputs.readings[name]: levels[name] for name in shown if name in levels}
        if "relay" in inputs and "relay_contact" in end.inputs.signals:
            evidence["relay_up"] = end.contact
        if "occupancy" in inputs and end.criteria.occupancy is not None:
            evidence["k9"] = end.criteria.numbered()["k9"]
        if code == "FR16":
            values = self._outlet.values
            evidence |= {name: values[name] for name in _ESTIMATE if name in values}
            keys = list(LIMITS_OF["ballast"])
        wanted = _LIMITS_SHOWN.get(code, keys)
        return evidence | {names.get(key, key): limits[key] for key in wanted if key in limits}

    def _failed_input(self, code: str, inputs: list[str], end: EndState) -> str | None:
        if code == "TC_SHUNT_LOSS":
            return None
        if code == "TC_TRAIN_MISSED":
            return "receiver" if self._vicinity.place.doubted else None
        dead = sorted(end.failed_inputs if code == UNEXPLAINED else end.failed_inputs & {*inputs})
        if (
            dead
            or {"receiver", "relay"}.isdisjoint(inputs)
            or end.dead_since_s.keys() - end.failed_inputs
        ):
            return next(iter(dead), None)
        now_s = self._symptoms.now_s
        if failed := failed_input(self._symptoms.witnesses(end)):
            # A relay that has had no time to follow its receiver proves nothing for later.
            self._blamed = (failed, now_s if now_s - end.changed_s >= PICK_UP_S else -math.inf)
        # A train can hide the contradiction, but it does not mend the transducer.
        blamed, blamed_s = self._blamed
        return blamed if failed or (code in DISAGREEMENTS and now_s - blamed_s < 3600) else None

    def _places(self, cause: Cause, observed: Observation) -> Iterator[Hashable]:
        own, seen, traction = self._vicinity.place, observed.seen, self._symptoms.traction
        yield own.id
        if cause in _OF_THE_WHOLE_STATION:
            yield cause.value
        if seen.feed_end_failed or seen.code in ("TC_CARRIER", "TC_KEYING"):
            yield self._generator
        others = own.section.neighbours if cause is Cause.FAILED_JOINT else observed.partners
        yield from (frozenset((own.id, other)) for other in others)
        if traction and (seen.code == "TC_TRACTION" or cause in _OF_THE_TRACTION):
            yield from traction.upsetting()
        if traction and cause is Cause.INTERFERENCE:
            yield traction.band_alarm


def _inputs_of(code: str, end: EndState) -> list[str]:
    if code == UNEXPLAINED:
        return out_of_limits(end.criteria)
    needs = FUNCTIONS[code].needs if code in FUNCTIONS else ("receiver",)
    return list(_INPUTS_OF.get(code, needs))


def _strength(end: EndState) -> tuple[bool, float]:
    level_v = end.levels.get("receiver")
    return not end.shows, 1.0 if level_v is None else level_v / end.inputs.limits["receiver_min_v"]
