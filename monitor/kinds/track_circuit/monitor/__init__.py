"""The monitor of one track circuit: levels to criteria, criteria to alarms, and their causes."""

from functools import partial
from typing import Any

from pydantic import JsonValue

from monitor.kinds.track_circuit.monitor import open_rail, traction
from monitor.kinds.track_circuit.monitor.alarms import TableAlarms
from monitor.kinds.track_circuit.monitor.cab_code import CabCodeWatch
from monitor.kinds.track_circuit.monitor.criteria import CriteriaReader
from monitor.kinds.track_circuit.monitor.diagnosis import Diagnosis
from monitor.kinds.track_circuit.monitor.estimated_ballast import EstimatedBallast
from monitor.kinds.track_circuit.monitor.level_moves import LevelMoves
from monitor.kinds.track_circuit.monitor.passes import PassWatch
from monitor.kinds.track_circuit.monitor.shunt_loss import ShuntLossDetector
from monitor.kinds.track_circuit.monitor.state import READING_OF, CircuitState
from monitor.kinds.track_circuit.monitor.symptoms import SymptomReader
from monitor.kinds.track_circuit.monitor.tonal_watch import TonalWatch
from monitor.kinds.track_circuit.monitor.trends import TrendWatch
from monitor.kinds.track_circuit.monitor.usual_levels import UsualLevels
from monitor.kinds.track_circuit.monitor.vicinity import Vicinity
from monitor.kinds.track_circuit.monitor.wiring import check_return_current, lacks, neighbours_of
from monitor.kinds.track_circuit.table import LIMITS_OF, TrackCircuit
from monitor.station.asset_monitor import AssetMonitor, Surroundings
from monitor.station.measurements import WaveRequest
from monitor.station.outlet import Tick

_STRIDE = 0.03
"""The least change of level that counts as movement, as a share of the pick-up level."""
_LEARN_EVERY_S = 1.0


class TrackCircuitMonitor(AssetMonitor):
    """See docs/track-circuits.md."""

    def __init__(self, circuit: TrackCircuit, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        signals, outlet = self.signals, self.outlet
        self._circuit = circuit
        self._peers = surroundings.peers
        self._neighbour_ids = neighbours_of(circuit, surroundings.site)
        check_return_current(circuit, surroundings.site)
        self._limits = circuit.limits.in_force()
        self._tonal = TonalWatch(
            circuit.carrier_hz or 0.0,
            circuit.modulation_hz or 0.0,
            circuit.tonal,
            signals,
            outlet,
            circuit.limits.receiver_min_v,
            circuit.limits.shunt_max_v,
        )
        self._codes = CabCodeWatch(circuit.cab_code, signals, outlet)
        self._coded = "code" in signals or "code_current" in signals
        estimated = circuit.line and "ballast" not in signals
        self._ballast = EstimatedBallast(circuit, signals, outlet) if estimated else None
        self._measured = [name for name in LIMITS_OF if name in signals]
        self._level_signals = {name: signals[name] for name in READING_OF if name in signals}
        self._reader = CriteriaReader(self._measured, self._limits, signals, outlet.active)
        self._followed = next((name for name in ("receiver", "relay") if name in signals), None)
        pick_up_v = self._limits[f"{self._followed or 'relay'}_min_v"]
        self.state = CircuitState(circuit.id, LevelMoves(_STRIDE * pick_up_v))
        self._symptoms = SymptomReader(circuit, self.state, signals, outlet)
        self._diagnosis = Diagnosis(self.state, self._limits, self._symptoms, outlet)
        explain = self._tonal.explain = self._diagnosis.explain
        wired = {*signals, *self._measured}
        self._table_lacks, self._pass_lacks = lacks(wired, self._limits, len(self._neighbour_ids))
        if self._ballast:
            self._table_lacks["FR16"] = self._ballast.watch.lack
        supported = [code for code, lack in self._table_lacks.items() if lack is None]
        self._alarms = TableAlarms(supported, self.state, outlet, explain)
        self._passes = PassWatch(self.state, outlet, self._loss_detector(), explain)
        self._open_rail = open_rail.OpenRailWatch(
            self.state, outlet, partial(explain, open_rail.CODE)
        )
        self._trends = TrendWatch(self._limits_in_use(), circuit.trend_warning_days, outlet)
        self._joined = False
        self._learned_s: float | None = None

    def rules(self) -> dict[str, str | None]:
        return {
            **self._table_lacks,
            **self._pass_lacks,
            "TC_TREND": self._trends.lack(),
            traction.CODE: None if self._circuit.return_current else "needs return_current",
            **self._tonal.rules(),
            **self._codes.rules(),
        }

    def requests(self) -> dict[str, WaveRequest]:
        return self._tonal.requests()

    def limits(self) -> dict[str, JsonValue]:
        return {**self._limits, **self._tonal.limits(), **self._codes.limits()}

    def step(self, tick: Tick) -> None:
        if not self._joined:
            self._join_station()
        state, vicinity = self.state, self._diagnosis.vicinity
        self._tonal.step(tick)
        if self._coded:
            # Without a supply every circuit shows a train, and none can send it a code.
            occupied = state.criteria.occupied()
            self._codes.step(tick, None if occupied and vicinity.supply_failed() else occupied)
        self._measure(tick)
        self.outlet.values.update(state.readings(tick.end_s))
        if self._learned_s is None or tick.end_s - self._learned_s >= _LEARN_EVERY_S:
            self._symptoms.learn(vicinity, tick.end_s, max(_LEARN_EVERY_S, tick.length_s))
            self._learned_s = tick.end_s
        false_clear = not self._table_lacks["TC_FALSE_CLEAR"] and self._reader.false_clear_now()
        self._alarms.step(vicinity, false_clear, tick.end_s)
        if "feed_current" in self.signals:
            self._open_rail.step()
        if self._symptoms.traction:
            self._symptoms.traction.step(self._diagnosis.explain)
        self._passes.step(tick, vicinity)
        self._trends.step(tick, supplied=state.supply_failed_since_s is None)
        self._diagnosis.step()

    def finish(self, tick: Tick) -> None:
        self._passes.finish()

    def snapshot(self) -> dict[str, Any]:
        return self._trends.snapshot()

    def restore(self, state: dict[str, Any]) -> None:
        self._trends.restore(state)

    def relearn(self) -> None:
        self._trends.relearn()
        self.state.usual = UsualLevels()
        if self._ballast:
            self._ballast.watch.relearn()

    def _join_station(self) -> None:
        states = {
            name: peer.state
            for name, peer in self._peers.items()
            if isinstance(peer, TrackCircuitMonitor)
        }
        neighbours = [states[name] for name in self._neighbour_ids]
        self._diagnosis.vicinity = Vicinity(self.state, neighbours, list(states.values()))
        if name := self._circuit.return_current:
            self._symptoms.traction = traction.TractionLink(
                self._peers[name].outlet, self.outlet, self._circuit.carrier_hz
            )
        self._joined = True

    def _measure(self, tick: Tick) -> None:
        state = self.state
        levels = state.levels = {name: s.level for name, s in self._level_signals.items()}
        if "code" in levels:
            levels["code"] = self._codes.code_v
        if self._symptoms.drowned():
            levels = levels | {"receiver": None}
        criteria = self._reader.read(levels, tick.length_s)
        if self._ballast:
            vicinity = self._diagnosis.vicinity
            criteria = self._ballast.add_k8(criteria, tick, vicinity, self._tonal.phase_deg)
        state.code_low = self._reader.code_low
        if criteria != state.criteria:
            state.enter(criteria, tick.end_s)
        if state.train is not False:
            state.last_maybe_train_s = tick.end_s
        if self._followed:
            sigma = self._reader.sigma(self._followed)
            state.moves.add(levels[self._followed], sigma, tick.end_s, tick.length_s)

    def _loss_detector(self) -> ShuntLossDetector | None:
        if "receiver" not in self.signals:
            return None
        limits = self._limits
        return ShuntLossDetector(
            self.signals["receiver"], limits["shunt_max_v"], limits["receiver_min_v"]
        )

    def _limits_in_use(self) -> dict[str, float]:
        return {key: self._limits[key] for name in self._measured for key in LIMITS_OF[name]}
