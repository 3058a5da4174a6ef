"""The monitor of one signal. See docs/signals.md."""

import math
from typing import Any

from pydantic import JsonValue

from monitor.kinds.signal.monitor.lamps import Lamps
from monitor.kinds.signal.monitor.side import Side
from monitor.kinds.signal.monitor.traffic import Traffic
from monitor.kinds.signal.table import MODES, Signal
from monitor.kinds.track_circuit.monitor.network import CircuitNetwork
from monitor.kinds.track_circuit.table import TrackCircuit
from monitor.station.asset_monitor import AssetMonitor, Surroundings, WiringError
from monitor.station.measurements import WaveRequest
from monitor.station.outlet import Finding, Tick
from rules import signals
from rules.signals import Aspect


class SignalMonitor(AssetMonitor):
    def __init__(self, signal: Signal, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self._table = signal
        self._lamps = Lamps(signal, self.signals, self.outlet)
        self._alone = False
        self._traffic = self._traffic_of(surroundings)
        self._aspect: Aspect | None = None
        self._shown: Aspect | None = None
        self._steady: Aspect | None = None
        """The last aspect that was neither dark nor impossible."""
        self._shown_s = self._now_s = -math.inf
        self._clearings = 0
        names = self.signals.keys() - {*MODES}
        self._whole = len(names) > 1 and not names.isdisjoint(("red", "blue"))
        """A signal with only some lamps wired is not dark when those are out."""

    def rules(self) -> dict[str, str | None]:
        whole = None if self._whole else "needs red or blue, and the other lamps"
        beyond = None if self._traffic else "needs protects"
        return {
            "SG_DARK": whole,
            "SG_CONFLICT": whole,
            "SG_LAMP_CURRENT": "needs lamp currents" if self._table.contacts else None,
            "SG_DROPPED": beyond or whole,
            "SG_NOT_DROPPED": beyond,
            "SG_PASSED_AT_STOP": beyond or self._lack_for_passing(),
        }

    def limits(self) -> dict[str, JsonValue]:
        return (
            {} if self._table.contacts else {"lamp_tolerance_pct": self._table.lamp_tolerance_pct}
        )

    def requests(self) -> dict[str, WaveRequest]:
        waveforms = (name for name, each in self.signals.items() if each.wire.kind == "waveform")
        return {name: WaveRequest("rms", unit="a") for name in waveforms}

    def step(self, tick: Tick) -> None:
        lamps, self._now_s = self._lamps, tick.end_s
        self.outlet.values.setdefault("signal_aspect", None)
        lamps.step(tick.end_s)
        shown = signals.aspect_of(lamps.lit) if lamps.all_known or lamps.lit else None
        if shown is Aspect.DARK and not self._whole:
            shown = Aspect.OTHER
        if shown != self._shown:
            self._shown, self._shown_s = shown, tick.end_s
        if not self._in_a_gap():
            self._clearings += shown in signals.PROCEED and self._aspect in signals.STOP
            self._aspect = shown
        # A lamp that cannot be seen may be lit too.
        aspect = self._aspect if lamps.all_known else None
        self.outlet.values["signal_aspect"] = None if aspect is None else int(aspect)
        self.outlet.values["clearings_count"] = None if aspect is None else self._clearings
        # Relays change a moment apart, so a brief muddle between two aspects is no episode.
        counted = shown in signals.BETWEEN or self._steady in (None, shown)
        if shown is not None:
            self.outlet.judge("SG_DARK", shown is Aspect.DARK, self._why, counted=counted)
        if lamps.all_known or shown is Aspect.IMPOSSIBLE:
            self.outlet.judge("SG_CONFLICT", shown is Aspect.IMPOSSIBLE, self._why, counted=counted)
        if shown not in signals.BETWEEN:
            self._steady = shown
        if self._traffic:
            border = self._traffic.side.border
            self._traffic.step(tick, self._aspect)
            self.limits_changed |= border != self._traffic.side.border

    def rests_until_s(self) -> float:
        if self._lamps.measuring or self._aspect != self._shown:
            return -math.inf
        return self._traffic.due_s(self._now_s) if self._traffic else math.inf

    def snapshot(self) -> dict[str, Any]:
        usual_a = {key: usual.value for key, usual in self._lamps.usual.items() if usual.value}
        side = self._traffic.side if self._traffic else None
        learned = [side.learned, side.votes] if side else [None, 0]
        return {"version": 1, "usual_a": usual_a, "side": learned}

    def restore(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise ValueError(f"version {state['version']}")
        self._lamps.restore(state["usual_a"])
        if self._traffic:
            self._traffic.side.restore(*state.get("side", (None, 0)))

    def relearn(self) -> None:
        self.restore({"version": 1, "usual_a": {}})
        self.limits_changed = True

    def _lack_for_passing(self) -> str | None:
        if "red" not in self.signals:
            return "needs red"
        if self._alone:
            return "needs neighbours of the circuit that it protects"
        if self._traffic and self._traffic.side.border is None:
            return "needs approach, or a first train at proceed to show which way it faces"
        return None

    def _in_a_gap(self) -> bool:
        """Between two flashes, or between two aspects, the last aspect still holds."""
        between = self._shown in signals.BETWEEN
        flashing = (self._aspect, self._shown) == (Aspect.CALLING_ON, Aspect.RED)
        return (between or flashing) and self._now_s - self._shown_s < signals.FLASH_GAP_S

    def _traffic_of(self, surroundings: Surroundings) -> Traffic | None:
        signal = self._table
        circuits = {circuit.id for circuit in surroundings.site.assets_of(TrackCircuit)}
        for key, name in (("approach", signal.approach), ("protects", signal.protects)):
            if name and name not in circuits:
                raise WiringError(key, f"there is no track circuit {name!r}")
        if not signal.protects:
            return None
        places = surroundings.part(CircuitNetwork).model.places
        before, beyond = places.get(signal.approach or ""), places[signal.protects]
        if before and before not in beyond.neighbours:
            raise WiringError("approach", f"{before.id!r} is not a neighbour of {beyond.id!r}")
        self._alone = not beyond.neighbours
        side = Side(signal, beyond, surroundings.site.assets_of(Signal))
        return Traffic(signal, side, beyond, self.outlet)

    def _why(self) -> Finding:
        return Finding({"lamps": sorted(self._lamps.lit)})
