"""The monitor of one track circuit: levels to criteria, criteria to alarms, and their causes."""

import math
from typing import Any

from pydantic import JsonValue

from monitor.kinds.track_circuit.monitor import pauses, phase, traction, wiring
from monitor.kinds.track_circuit.monitor.alarms import GENERATOR_DEAD, TableAlarms
from monitor.kinds.track_circuit.monitor.cab_code import CabCodeWatch
from monitor.kinds.track_circuit.monitor.coding import Coding
from monitor.kinds.track_circuit.monitor.criteria import CriteriaReader
from monitor.kinds.track_circuit.monitor.diagnosis import Diagnosis
from monitor.kinds.track_circuit.monitor.estimated_ballast import EstimatedBallast
from monitor.kinds.track_circuit.monitor.inputs import SHOW_TRAINS, EndInputs, ends_of
from monitor.kinds.track_circuit.monitor.level_moves import LevelMoves
from monitor.kinds.track_circuit.monitor.network import CircuitNetwork
from monitor.kinds.track_circuit.monitor.occupancy import INTERMITTENT, OccupancyWatch
from monitor.kinds.track_circuit.monitor.open_rail import OpenRailWatch
from monitor.kinds.track_circuit.monitor.passes import PassWatch
from monitor.kinds.track_circuit.monitor.readings import (
    levels_published,
    limits_of,
    trended_limits,
    values_of,
)
from monitor.kinds.track_circuit.monitor.rest import LONGEST_NAP_S, Rest
from monitor.kinds.track_circuit.monitor.state import RELAY_LAG_S, EndState
from monitor.kinds.track_circuit.monitor.stillness import Stillness
from monitor.kinds.track_circuit.monitor.symptoms import SymptomReader
from monitor.kinds.track_circuit.monitor.tonal_watch import TonalWatch, requests_for
from monitor.kinds.track_circuit.monitor.trends import TrendWatch
from monitor.kinds.track_circuit.monitor.usual_levels import UsualLevels
from monitor.kinds.track_circuit.monitor.vicinity import Vicinity
from monitor.kinds.track_circuit.table import TrackCircuit
from monitor.station.asset_monitor import AssetMonitor, Surroundings
from monitor.station.measurements import WaveRequest
from monitor.station.naps import Nap
from monitor.station.outlet import Finding, Tick
from rules.fault_functions import FUNCTIONS, UNEXPLAINED, any_holds
from rules.movements import LEVEL_LAG_S
from rules.track_criteria import Check, Criteria, Occupancy

_STRIDE = 0.03
"""The least change of level that counts as movement, as a share of the pick-up level."""
_LEARN_EVERY_S = 1.0
_WAITING = frozenset({"TC_TREND", INTERMITTENT, "TC_SHUNT_LOSS", "TC_TRAIN_MISSED"})
"""Alarms that rest on no present level."""
_HELD = {Occupancy.OCCUPIED: True, Occupancy.FREE: False}


class TrackCircuitMonitor(AssetMonitor):
    """See docs/track-circuits.md."""

    def __init__(self, circuit: TrackCircuit, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        outlet, site = self.outlet, surroundings.site
        wiring.check_references(circuit, site)
        self._circuit, self._peers = circuit, surroundings.peers
        self._ends = [self._end_of(inputs) for inputs in ends_of(circuit, self.signals)]
        first, signals = self._ends[0], self._ends[0].inputs.signals
        network = self._network = surroundings.part(CircuitNetwork)
        network.states[circuit.id] = first
        generator = network.generators[circuit.id] = wiring.generator_of(circuit, signals)
        vicinity = self._vicinity = Vicinity(self._ends, network)
        place = self._place = vicinity.place
        place.timed = "receiver" in signals and first.inputs.period_s("receiver") <= LEVEL_LAG_S
        shared_hz = wiring.shared_carriers_hz(circuit, site)
        self._symptoms = SymptomReader(vicinity, outlet, circuit.carrier_hz, shared_hz)
        diagnosis = self._diagnosis = Diagnosis(vicinity, self._symptoms, generator, outlet)
        tonal, limits = circuit.type == "tonal", first.inputs.limits
        self._keying = ((circuit.carrier_hz or 0.0) * tonal, circuit.modulation_hz or 0.0)
        levels_v = limits.get("receiver_min_v"), limits.get("shunt_max_v")
        self._tonal = TonalWatch(
            *self._keying, circuit.tonal, signals, outlet, *levels_v, shared_hz
        )
        self._tonal.explain = diagnosis.explain
        self._codes = CabCodeWatch(circuit.cab_code, signals, outlet)
        self._coded = "code" in signals or "code_current" in signals
        self._coding = Coding(place, signals)
        estimated = circuit.line and "ballast" not in signals
        self._ballast = EstimatedBallast(circuit, signals, outlet) if estimated else None
        self._lacks = wiring.lacks(circuit, [end.inputs for end in self._ends], place.section)
        if (circuit.type, circuit.carrier_hz) == ("coded", 50):
            self._lacks[pauses.CODE] = pauses.lack(self._ends)
        if self._ballast:
            self._lacks["FR16"] = self._ballast.watch.lack
        codes = [c for c in (*FUNCTIONS, GENERATOR_DEAD, UNEXPLAINED) if not self._lacks[c]]
        stated = bool(circuit.open_end or place.neighbours)
        self._alarms = TableAlarms(codes, vicinity, self._coding, diagnosis, outlet, stated)
        passes = PassWatch(vicinity, diagnosis, outlet)
        self._occupancy = OccupancyWatch(vicinity, passes, diagnosis, outlet)
        self._open_rail = OpenRailWatch(vicinity, self._symptoms, diagnosis, outlet)
        self._trends = TrendWatch(trended_limits(self._ends), circuit.trend_warning_days, outlet)
        self._rest = Rest(self._ends, followed=bool(self._ballast or circuit.return_current))
        self._measured_s: float | None = None
        self._learned_s = -math.inf
        self._shows: bool | None = None
        self._supplied, self._dozed = True, False
        self._published = [(end, levels_published(end, end is first)) for end in self._ends]

    def rules(self) -> dict[str, str | None]:
        tonal = self._tonal.rules() if self._circuit.type == "tonal" else {}
        return {**self._lacks, "TC_TREND": self._trends.lack(), **tonal, **self._codes.rules()}

    def requests(self) -> dict[str, WaveRequest]:
        return {
            end.inputs.names[role]: request
            for end in self._ends
            for role, request in requests_for(end.inputs.signals, *self._keying).items()
        }

    def limits(self) -> dict[str, JsonValue]:
        return {**limits_of(self._ends), **self._tonal.limits(), **self._codes.limits()}

    def measure(self, tick: Tick) -> None:
        if self._coded:
            self._codes.measure(tick)
        now_s = self._symptoms.now_s = tick.end_s
        if self._learned_s + 2 * max(_LEARN_EVERY_S, tick.length_s) < now_s and self._dozed:
            # What was usual during the nap, before the change that may have ended it.
            self._learn(now_s - _LEARN_EVERY_S, LONGEST_NAP_S)
        self._dozed = False
        elapsed_s = tick.length_s if self._measured_s is None else now_s - self._measured_s
        self._measured_s = now_s
        for end in self._ends:
            self._measure(end, tick, min(elapsed_s, max(_LEARN_EVERY_S, tick.length_s)))
        self._tell_the_model(now_s)

    def step(self, tick: Tick) -> None:
        outlet, now_s = self.outlet, tick.end_s
        if self._circuit.return_current and not self._symptoms.traction:
            beside = self._peers[self._circuit.return_current].outlet
            self._symptoms.traction = traction.TractionLink(
                beside, outlet, self._circuit.carrier_hz
            )
        if self._symptoms.traction:
            self._symptoms.traction.listen(now_s)
        self._tonal.counted = not (self._shows or self._place.trains_beside())
        self._tonal.step(tick)
        if self._coded:
            self._codes.step(self._coding)
        outlet.values.update(values_of(self._ends, self._place, now_s))
        if now_s - self._learned_s >= _LEARN_EVERY_S:
            self._learn(now_s, max(_LEARN_EVERY_S, tick.length_s))
        self._alarms.step(now_s)
        if self._lacks.get(phase.CODE, "not phase-sensitive") is None:
            phase.judge_phase(self._vicinity, self._diagnosis, outlet)
        if self._lacks.get(pauses.CODE, "not coded at 50 Hz") is None:
            pauses.judge_pauses(self._ends, self._diagnosis, outlet)
        if not self._lacks["TC_RAIL_OPEN"]:
            self._open_rail.step(now_s)
            self._note("denied", self._open_rail.broken)
            self._note("rolling", self._open_rail.rolling)
        if self._symptoms.traction:
            self._symptoms.traction.step(self._diagnosis.explain, self._cause_can_wait())
        self._occupancy.step(tick)
        if INTERMITTENT in outlet.active:
            outlet.judge(INTERMITTENT, False, Finding())
        self._trends.step(tick, supplied=self._ends[0].supply_failed_since_s is None)

    def nap(self, tick: Tick) -> Nap | None:
        alarms = [code for code in self.outlet.active if not code.startswith("SYS_")]
        if self._ballast or self._occupancy.due or not _WAITING.issuperset(alarms):
            return None
        return self._rest.nap(tick, self._place, bool(alarms))

    def doze(self, tick: Tick) -> None:
        if self._coded:
            self._codes.measure(tick)
            self._codes.step(self._coding)
            if not tick.end_s.is_integer():
                return
        values, now_s, moving = self.outlet.values, tick.end_s, False
        elapsed_s, self._measured_s = now_s - (self._measured_s or 0.0), now_s
        self._dozed = True
        for end, published in self._published:
            levels = end.levels = end.inputs.levels()
            if "code" in levels:
                levels["code"] = self._codes.code_v
            for name, role, always in published:
                if always or values[name] is not None:
                    values[name] = levels[role]
            manner = end.moves.manner(now_s - elapsed_s)
            self._follow(end, now_s, min(elapsed_s, max(_LEARN_EVERY_S, tick.length_s)), 1.0)
            if end.moves.manner(now_s) != manner:
                self.wake()
            moving |= not manner[0]
        if moving:
            self._learn(now_s, _LEARN_EVERY_S)

    def rests_until_s(self) -> float:
        if self._coded or self._occupancy.due:
            return -math.inf
        return min(self.awake_at_s, self._network.rests_until_s)

    def finish(self, tick: Tick) -> None:
        self._network.model.finish()
        self._occupancy.take_news()

    def snapshot(self) -> dict[str, Any]:
        usual = {end.inputs.wiring_digest: end.usual.kept() for end in self._ends}
        return self._trends.snapshot() | {"usual": usual}

    def restore(self, state: dict[str, Any]) -> None:
        self._trends.restore(state)
        for end in self._ends:
            if kept := state.get("usual", {}).get(end.inputs.wiring_digest):
                end.usual.restore(kept)

    def relearn(self) -> None:
        self.wake()
        self._trends.relearn()
        for end in self._ends:
            end.usual = UsualLevels()
        if self._ballast:
            self._ballast.watch.relearn()

    def _end_of(self, inputs: EndInputs) -> EndState:
        reader = CriteriaReader(inputs.measured, inputs.limits, inputs.signals, self.outlet.active)
        moves = LevelMoves(_STRIDE * inputs.limits[f"{inputs.followed or 'relay'}_min_v"])
        stillness = {role: Stillness() for role in SHOW_TRAINS if role in inputs.signals}
        return EndState(self.outlet.asset, inputs, reader, moves, stillness=stillness)

    def _measure(self, end: EndState, tick: Tick, elapsed_s: float) -> None:
        end.hold(tick.end_s - tick.length_s)
        levels, end.contact = end.inputs.read(tick)
        end.levels = levels
        if "code" in levels:
            levels["code"] = self._codes.code_v
        if self._symptoms.drowned(end):
            levels = levels | {"receiver": None}
        criteria = end.reader.read(levels, end.contact, elapsed_s)
        if self._coded:
            criteria = self._with_k6(end, criteria)
        if self._ballast and end is self._ends[0]:
            criteria = self._ballast.add_k8(criteria, tick, self._vicinity, self._tonal.phase_deg)
        end.take(criteria, tick.end_s)
        self._follow(end, tick.end_s, elapsed_s, math.inf)
        if end.shows:
            self._symptoms.glance(end)

    def _follow(self, end: EndState, now_s: float, elapsed_s: float, fresh_hz: float) -> None:
        """A source of `fresh_hz` or more has given a sample since the last time."""
        if followed := end.inputs.followed:
            end.moves.add(end.levels[followed], end.reader.sigma(followed), now_s, elapsed_s)
        for role, stillness in end.stillness.items():
            signal, was_flat = end.inputs.signals[role], stillness.flat
            if signal.rate_hz >= fresh_hz or signal.frame.samples.size:
                stillness.add(end.levels[role])
            if stillness.flat != was_flat:
                self.wake()

    def _with_k6(self, end: EndState, criteria: Criteria) -> Criteria:
        """A code is judged only while it should be sent."""
        coding = self._coding
        if end is self._ends[0]:
            # Without a supply every circuit shows a train, and none can send it a code.
            occupied = any(other.shows for other in self._ends[1:]) or criteria.occupied()
            if occupied and self._vicinity.supply_failed():
                occupied = None
            coding.step(occupied, self._codes.share(end.inputs.limits.get("code_min_v")))
        if not end.reader.code_low or coding.wanted:
            return criteria
        return criteria._replace(code=Check.UNKNOWN if coding.wanted is None else Check.MET)

    def _tell_the_model(self, now_s: float) -> None:
        ends, first = self._ends, self._ends[0]
        shows = any_holds(end.shows for end in ends)
        if shows and now_s - first.starved_s <= RELAY_LAG_S:
            shows = None
        if shows != self._shows:
            self._shows = shows
            self._network.show(self._place, shows, now_s)
        if first.dead("supply") == self._supplied:
            self._supplied = not self._supplied
            self._network.supplied(first.id, self._supplied, now_s)
        self._note("held", _HELD.get(first.criteria.occupancy or Occupancy.UNKNOWN))
        move = first.moves.newest
        self._place.ramped = move is not None and not move.sharp and "receiver" in first.levels

    def _cause_can_wait(self) -> bool:
        """A train hides why the traction current is upset, or another alarm has said it."""
        place = self._place
        moving = place.present and place.present.moving(self._symptoms.now_s)
        under_train = moving and place.train and not place.denied
        return bool(under_train) or INTERMITTENT in self.outlet.active

    def _learn(self, now_s: float, longest_step_s: float) -> None:
        step_s, self._learned_s = min(now_s - self._learned_s, longest_step_s), now_s
        for end in self._ends:
            self._symptoms.learn(end, step_s)
        self._note("doubted", self._vicinity.receiver_stuck())

    def _note(self, name: str, value: bool | None) -> None:
        """Tell the station model of a sign that has changed."""
        if getattr(self._place, name) != value:
            setattr(self._place, name, value)
            self._network.model.notice(self._place)
