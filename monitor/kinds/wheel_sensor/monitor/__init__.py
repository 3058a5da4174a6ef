"""The monitor of one wheel sensor. It counts, and never says that a section is clear."""

from dataclasses import dataclass, field, replace
from statistics import median
from typing import Any

import numpy as np
from pydantic import JsonValue

from drivers.source import Samples
from monitor.events import rfc3339
from monitor.kinds.track_circuit.monitor.movements.places import Place
from monitor.kinds.track_circuit.monitor.network import CircuitNetwork
from monitor.kinds.track_circuit.table import TrackCircuit
from monitor.kinds.wheel_sensor.monitor.receiver import Receiver
from monitor.kinds.wheel_sensor.monitor.witnesses import Witnesses
from monitor.kinds.wheel_sensor.table import WheelSensor
from monitor.station.asset_monitor import AssetMonitor, Surroundings, WiringError
from monitor.station.outlet import Finding, Tick
from rules import wheels
from rules.usual import Usual
from rules.wheels import Lobe

_CODES = ("AX_NOISE", "AX_REST_LEVEL", "AX_WEAK", "AX_UNEQUAL", "AX_LONE_LOBE", "AX_FLAT")
_OF_A_PASS = ("axles_count", "speed_kmh", "lobe_v", "lobe_ratio")
_LEARNED_PASSES, _LATELY_PASSES, _LEARNED_TICKS = 5, 3, 80
_FEWEST_AXLES = 4
"""A trolley's small wheels say little of the sensor."""


@dataclass(slots=True)
class _Pass:
    direction: int
    start_s: float
    end_s: float = 0.0
    speeds_m_s: list[float] = field(default_factory=list)
    heights_v: list[float] = field(default_factory=list)
    ratios: list[float] = field(default_factory=list)
    lone_lobes: int = 0
    whole: bool = True

    def over(self, now_s: float) -> bool:
        wait_s = max(wheels.TRAIN_GAP_MIN_S, wheels.TRAIN_GAP_M / self.speeds_m_s[-1])
        return now_s - self.end_s > wait_s


class WheelSensorMonitor(AssetMonitor):
    def __init__(self, sensor: WheelSensor, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self._sensor, self._input = sensor, self.signals["signal"]
        if self._input.rate_hz < wheels.LOWEST_RATE_HZ:
            cause = f"needs {wheels.LOWEST_RATE_HZ:g} samples/s, and has {self._input.rate_hz:g}"
            raise WiringError("inputs.signal", cause)
        self._receiver = Receiver(self._input.rate_hz, sensor.threshold_v)
        self._pass: _Pass | None = None
        self._last: dict[str, float | None] = dict.fromkeys(_OF_A_PASS)
        self._lost_s = self._lobe_s = -np.inf
        self._peers = surroundings.peers
        self._partners = _partners_of(sensor, surroundings)
        self.witnesses = Witnesses(_circuit_of(sensor, surroundings))
        self._learn(None, None, None)

    def rules(self) -> dict[str, str | None]:
        witness = None if self._sensor.circuit or self._partners else "needs circuit or partner"
        return dict.fromkeys(_CODES) | {"AX_MISSED_TRAINS": witness}

    def limits(self) -> dict[str, JsonValue]:
        limits = self._sensor.limits.model_dump()
        drift_v = limits.pop("rest_drift_max_v")
        if (rest_v := self._rest.value) is not None:
            limits |= {"rest_min_v": rest_v - drift_v, "rest_max_v": rest_v + drift_v}
        return limits | {"lobe_min_v": self._lobe_min_v()}

    def step(self, tick: Tick) -> None:
        samples, receiver = self._input.samples, self._receiver
        if self._pass and self._pass.over(tick.end_s - tick.length_s) and not receiver.in_a_lobe:
            self._end_pass(tick)
        if not len(samples) or np.isnan(samples).any():
            receiver.interrupt()
            self._lost_s = tick.end_s
            if self._pass:
                self._pass.whole = False
            self.outlet.values = dict.fromkeys((*_OF_A_PASS, "rest_v", "noise_v", "threshold_v"))
            return
        axles, lone = receiver.push(samples, self._input.start_s)
        if axles or lone:
            self._lobe_s = tick.end_s
        for first, second in axles:
            self._count(tick, first, second)
        for lobe in lone:
            finding = Finding({"lobe_v": lobe.sign * lobe.height_v}, places=(self.outlet.asset,))
            self.outlet.count("AX_LONE_LOBE", lobe.start_s, lobe.width_s, finding)
            if self._pass:
                self._pass.lone_lobes += 1
        self.outlet.values = self._last | {
            "rest_v": receiver.rest_v,
            "noise_v": receiver.noise_v,
            "threshold_v": receiver.threshold_v,
        }
        limits = self._sensor.limits
        if self._rest.value is None:
            self._rest.add(receiver.rest_v)
            self.limits_changed |= self._rest.value is not None
        else:
            moved = abs(receiver.rest_v - self._rest.value) > limits.rest_drift_max_v
            self.outlet.judge("AX_REST_LEVEL", moved, self._why)
        self.outlet.judge("AX_NOISE", receiver.noise_v > limits.noise_max_v, self._why)
        self.outlet.judge("AX_LONE_LOBE", False, self._why)
        self._judge_flatness(samples)
        if self.witnesses.step(tick.end_s, self._lobe_s, self._lost_s):
            self._judge_misses()

    def finish(self, tick: Tick) -> None:
        for first, second in self._receiver.release():
            self._count(tick, first, second)
        self._end_pass(tick)

    def snapshot(self) -> dict[str, Any]:
        usual = {"lobe_v": self._height, "rest_v": self._rest, "noise_v": self._noise}
        return {"version": 1} | {name: each.value for name, each in usual.items()}

    def restore(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise ValueError(f"version {state['version']}")
        self._learn(state["lobe_v"], state["rest_v"], state.get("noise_v"))

    def relearn(self) -> None:
        self._learn(None, None, None)
        self.witnesses.missed.clear()
        self.limits_changed = True

    def _learn(self, lobe_v: float | None, rest_v: float | None, noise_v: float | None) -> None:
        self._height = Usual(_LEARNED_PASSES, _LATELY_PASSES, lobe_v)
        self._rest = Usual(_LEARNED_TICKS, 1, rest_v)
        self._noise = Usual(_LEARNED_TICKS, 1, noise_v)

    def _judge_flatness(self, samples: Samples) -> None:
        noise_v, range_v = self._receiver.noise_v, float(np.ptp(samples))
        if (usual_v := self._noise.value) is not None:
            self.outlet.judge("AX_FLAT", range_v < wheels.FLAT_SHARE * usual_v, self._why)
            return
        at_rest = not (self._pass or self._receiver.in_a_lobe)
        if at_rest and wheels.NO_NOISE_V < noise_v <= self._sensor.limits.noise_max_v:
            self._noise.add(noise_v)
        # A coarse converter shows no noise on a sound head either, but it does show wheels.
        flat = range_v == 0 and self._lobe_s == -np.inf and self._height.value is None
        wait_s = wheels.NEVER_ALIVE_S if flat else None
        self.outlet.judge("AX_FLAT", flat, self._why, wait_s, counted=False)

    def _judge_misses(self) -> None:
        count = sum(self.witnesses.missed)
        if count >= wheels.MISSED_TRAINS or not count:
            evidence = {**self._why().evidence, "missed_trains": count}
            self.outlet.set("AX_MISSED_TRAINS", count > 0, replace(self._why(), evidence=evidence))

    def _count(self, tick: Tick, first: Lobe, second: Lobe) -> None:
        if self._pass and self._pass.direction != first.sign:
            self._end_pass(tick)
        if self._pass is None:
            whole = first.start_s - self._lost_s > wheels.TRAIN_GAP_MIN_S
            self._pass = _Pass(first.sign, first.start_s, whole=whole)
        train, spacing_s = self._pass, wheels.spacing_s(first, second)
        lower_v, higher_v = sorted((first.height_v, second.height_v))
        train.end_s = second.end_s
        train.whole &= self._receiver.noise_v <= self._sensor.limits.noise_max_v
        train.speeds_m_s.append(self._sensor.lobe_spacing_m / spacing_s)
        train.heights_v.append((lower_v + higher_v) / 2 / wheels.filter_gain(spacing_s))
        train.ratios.append(higher_v / lower_v)

    def _end_pass(self, tick: Tick) -> None:
        train, self._pass = self._pass, None
        if train is None:
            return
        axles, height_v, ratio = len(train.ratios), median(train.heights_v), median(train.ratios)
        measured = {
            "speed_kmh": 3.6 * median(train.speeds_m_s),
            "lobe_v": height_v,
            "lobe_ratio": ratio,
        }
        self._last = {"axles_count": axles, **measured}
        self.outlet.values.update(self._last)
        data = {
            "start": rfc3339(tick.epoch + train.start_s),
            "duration_s": train.end_s - train.start_s,
            "axles": axles,
            "direction": train.direction,
            "lone_lobes": train.lone_lobes,
            "whole": train.whole,
        }
        self.outlet.detail("pass", data | measured)
        if axles >= _FEWEST_AXLES and train.whole:
            for name in self._partners:
                if isinstance(partner := self._peers[name], WheelSensorMonitor):
                    partner.witnesses.saw(train.start_s, train.end_s, wheels.PARTNER_MARGIN_S)
            learning = self._height.value is None
            self._height.add(height_v)
            self.limits_changed |= learning and self._height.value is not None
            if (lately_v := self._height.lately) is not None:
                self.outlet.set("AX_WEAK", lately_v < self._lobe_min_v(), self._why)
            self.outlet.set("AX_UNEQUAL", ratio > self._sensor.limits.lobe_ratio_max, self._why)

    def _lobe_min_v(self) -> float:
        usual_v = self._height.value or 0.0
        return max(wheels.WEAK_SHARE * usual_v, wheels.WEAK_THRESHOLDS * self._sensor.threshold_v)

    def _why(self) -> Finding:
        known = {name: value for name, value in self.outlet.values.items() if value is not None}
        return Finding(known | self.limits(), places=(self.outlet.asset,))


def _circuit_of(sensor: WheelSensor, surroundings: Surroundings) -> Place | None:
    if sensor.circuit is None:
        return None
    if all(circuit.id != sensor.circuit for circuit in surroundings.site.assets_of(TrackCircuit)):
        raise WiringError("circuit", f"there is no track circuit {sensor.circuit!r}")
    return surroundings.part(CircuitNetwork).model.places[sensor.circuit]


def _partners_of(sensor: WheelSensor, surroundings: Surroundings) -> list[str]:
    """Naming a pair on one side is enough."""
    others = [each for each in surroundings.site.assets_of(WheelSensor) if each.id != sensor.id]
    if sensor.partner and all(other.id != sensor.partner for other in others):
        raise WiringError("partner", f"there is no other wheel sensor {sensor.partner!r}")
    wired = (each for each in others if each.wired())
    return [each.id for each in wired if each.id == sensor.partner or each.partner == sensor.id]
