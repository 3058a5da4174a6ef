"""The monitor of one feeder. The first feeder of a panel also judges the panel as a whole."""

import math
from collections.abc import Hashable
from dataclasses import asdict, replace
from functools import cached_property

import numpy as np
from pydantic import JsonValue

from monitor.events import AlarmKey, rfc3339
from monitor.kinds.feeder.monitor.interruptions import Changeover, Interruption, Interruptions
from monitor.kinds.feeder.monitor.meter import Meter, sliced_states
from monitor.kinds.feeder.table import Feeder
from monitor.station.asset_monitor import AssetMonitor, Surroundings
from monitor.station.outlet import Finding, Tick
from rules import feeders
from rules.track_causes import Cause

_VALUES = ("feeder_v", "feeder_b_v", "feeder_c_v")
_SUPPLY = Cause.POWER_SUPPLY.value


class FeederMonitor(AssetMonitor):
    def __init__(self, feeder: Feeder, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        site, self._peers = surroundings.site, surroundings.peers
        self._bounds = feeder.bounds(site.site.mains_hz)
        self._dead_v = feeders.DEAD_SHARE * feeder.nominal_v
        self.meter = Meter(self.signals, self._dead_v, site.site.mains_hz)
        panel = [other for other in site.assets_of(Feeder) if other.panel == feeder.panel]
        self._ids = sorted(other.id for other in panel)
        # A feeder that is not wired may be live, so nothing can be said of the whole panel.
        self._sees_all = all(other.wired() for other in panel)
        self._leads = self._sees_all and len(panel) > 1 and feeder.id == self._ids[0]
        self._switched = all(other.inputs.on_load for other in panel)
        self._interruptions, self._changeover = Interruptions(), Changeover()
        self._count = 0
        self._changeover_s: float | None = None
        self._has_hz = self.meter.raw or "frequency" in self.signals

    def rules(self) -> dict[str, str | None]:
        phases = len(self.meter.phases)
        three = None if phases == 3 else "needs three phases"
        first = None if self._leads else "on the first of several feeders only"
        first = first if self._sees_all else "needs an input on each feeder"
        return {
            "PW_LOST": None,
            "PW_INTERRUPTIONS": None,
            "PW_ALL_LOST": first,
            "PW_CHANGEOVER": first or (None if self._switched else "needs on_load of each feeder"),
            "PW_PHASE_LOST": three,
            "PW_VOLTAGE": None if phases else "needs voltage",
            "PW_UNBALANCE": three,
            "PW_FREQUENCY": None if self._has_hz else "needs frequency, or a waveform",
            "PW_PHASE_ORDER": three or (None if self.meter.raw else "needs waveforms"),
        }

    def limits(self) -> dict[str, JsonValue]:
        lacks = self.rules()
        codes = {
            "v": "PW_VOLTAGE",
            "hz": "PW_FREQUENCY",
            "pct": "PW_UNBALANCE",
            "s": "PW_CHANGEOVER",
        }
        limits = asdict(self._bounds).items()
        return {name: limit for name, limit in limits if not lacks[codes[name.rpartition("_")[2]]]}

    def measure(self, tick: Tick) -> None:
        self.meter.step()

    def step(self, tick: Tick) -> None:
        state, outlet = self.meter.state, self.outlet
        for interruption in self._interruptions.step(tick, self.meter):
            self._report(tick, interruption)
        self._show(state)
        if self._leads:
            self._judge_panel(tick)
        if state is None:
            return
        outlet.judge("PW_LOST", not state.live, self._why)
        outlet.judge("PW_INTERRUPTIONS", False, self._why)
        dead = [n for n, volts in enumerate(state.phases_v) if volts < self._dead_v]
        outlet.judge(
            "PW_PHASE_LOST",
            bool(dead) if state.live else None,
            lambda: replace(self._why(), about=[f"phase_{'abc'[n]}" for n in dead]),
        )
        for code, holds in feeders.QUALITY.items():
            whole = state.live and not dead
            outlet.judge(code, holds(state, self._bounds) if whole else None, self._why)

    def rests_until_s(self) -> float:
        return math.inf if self._changeover.since_s is None else -math.inf

    @cached_property
    def _panel(self) -> "list[FeederMonitor]":
        return [peer for name in self._ids if isinstance(peer := self._peers[name], FeederMonitor)]

    def _show(self, state: feeders.State | None) -> None:
        values, count = self.outlet.values, len(self.meter.phases)
        values.update(zip(_VALUES, state.phases_v if state else [None] * count, strict=False))
        values["feeder_live"] = state.live if state else None
        values["interruptions_count"] = self._count if state else None
        if count == 3:
            values["unbalance_pct"] = state.unbalance_pct if state else None
        if self._has_hz:
            values["feeder_hz"] = state.hz if state else None
        if "on_load" in self.signals:
            values["on_load"] = self.signals["on_load"].state if state else None
        if self._leads and self._switched:
            values["changeover_s"] = self._changeover_s if state else None

    def _judge_panel(self, tick: Tick) -> None:
        lives = [peer.meter.state and peer.meter.state.live for peer in self._panel]
        all_lost = False if any(lives) else None if None in lives else True
        self.outlet.judge("PW_ALL_LOST", all_lost, self._why)
        if not self._switched:
            return
        live = np.array([peer.meter.live for peer in self._panel])
        on_load = np.array([sliced_states(peer.signals["on_load"]) for peer in self._panel])
        longest_s = self._bounds.changeover_max_s + 1e-6
        for took_s, carrier in self._changeover.step(tick, live, on_load):
            self.outlet.values["changeover_s"] = self._changeover_s = took_s
            self.outlet.detail("changeover", {"duration_s": took_s, "to": self._ids[carrier]})
            # A slow source cannot tell one sample's time from none.
            if took_s <= longest_s or tick.length_s < 1 or took_s > tick.length_s:
                self.outlet.set("PW_CHANGEOVER", took_s > longest_s, self._why_unfed)
        since_s = self._changeover.since_s
        if since_s is not None and tick.end_s - since_s > max(longest_s, tick.length_s):
            self.outlet.set("PW_CHANGEOVER", True, self._why_unfed)

    def _report(self, tick: Tick, ended: Interruption) -> None:
        if ended.duration_s < feeders.SHORTEST_INTERRUPTION_S - 1e-6:
            return
        self._count += 1
        data = {
            "start": rfc3339(tick.epoch + ended.start_s),
            "duration_s": ended.duration_s,
            "times_s": [time_s - ended.start_s for time_s, _ in ended.curve],
            "volts": [volts for _, volts in ended.curve],
        }
        self.outlet.detail("interruption", data)
        finding = Finding({"duration_s": ended.duration_s}, _SUPPLY, places=(_SUPPLY,))
        self.outlet.count("PW_INTERRUPTIONS", ended.start_s, ended.duration_s, finding)

    def _why(self) -> Finding:
        """While another feeder is live, this one's fault explains only what names the supply."""
        others = (peer.meter.state for peer in self._panel if peer is not self)
        state = self.meter.state
        whole = state and state.live and all(volts >= self._dead_v for volts in state.phases_v)
        alone = self._sees_all and all(other and not other.live for other in others)
        return self._finding(unfed=not whole and alone)

    def _why_unfed(self) -> Finding:
        return self._finding(unfed=True)

    def _finding(self, *, unfed: bool) -> Finding:
        places: list[Hashable] = [_SUPPLY]
        if unfed:
            places += [AlarmKey(asset=a, code=c) for a in self._peers for c in feeders.CONSEQUENCES]
        known = {name: value for name, value in self.outlet.values.items() if value is not None}
        return Finding(known | self.limits() | {"cause": _SUPPLY}, _SUPPLY, places=places)
