"""Gathers what a circuit, its neighbours and its return current show, for the likely cause."""

import math
from collections.abc import Mapping

from monitor.kinds.track_circuit.monitor.state import CircuitState
from monitor.kinds.track_circuit.monitor.traction import TractionLink
from monitor.kinds.track_circuit.monitor.vicinity import Vicinity
from monitor.kinds.track_circuit.table import TrackCircuit
from monitor.station.asset_monitor import Signal
from monitor.station.measurements import ToneReading
from monitor.station.outlet import Outlet
from rules.track_causes import FALLEN, Symptoms
from rules.track_criteria import Check, Occupancy, Receiver, within

_SAGGED = 0.95
_SLOWER_THAN_TRAINS_S = 60.0


class SymptomReader:
    def __init__(
        self, circuit: TrackCircuit, state: CircuitState, signals: Mapping[str, Signal], own: Outlet
    ) -> None:
        self.traction: TractionLink | None = None
        self._pick_up_v = circuit.limits.receiver_min_v or math.inf
        self._state = state
        self._receiver = signals.get("receiver")
        self._own = own

    def learn(self, vicinity: Vicinity, now_s: float, step_s: float) -> None:
        """Bring the usual levels up to date."""
        state = self._state
        at_rest = (
            state.train is False
            and state.supply_failed_since_s is None
            and within(state.criteria.receiver, Receiver.GOOD_SIGNAL | Receiver.FORBIDDEN)
            and not state.moves.on_a_ramp
            and not any(neighbour.train for neighbour in vicinity.neighbours)
        )
        state.usual.add(self._quantities(), at_rest, step_s)

    def read(self, vicinity: Vicinity, code: str) -> Symptoms:
        """The symptoms at the moment when the alarm `code` is raised."""
        state, criteria = self._state, self._state.criteria
        usual, move = state.usual, state.moves.move
        ratio, dry_ratio = usual.ratio("receiver"), usual.dry_ratio("receiver")
        train = criteria.occupancy is Occupancy.OCCUPIED or bool(vicinity.trains_beside())
        shared = vicinity.sag_shared()
        # The usual level follows a slow fall, so a level far below it came there more quickly.
        moved = ratio is not None and ratio < FALLEN
        # A rail that breaks under a train shows its new level only when the train has gone.
        sharp = moved and (usual.fell_in_a_step() or (usual.came_from_below() and not shared))
        # No train lowers two clear circuits together, so a shared fall may be a quick one.
        unlike_a_train = shared or (move is not None and move.duration_s > _SLOWER_THAN_TRAINS_S)
        slow = not moved or (unlike_a_train and not (sharp or train))
        sagged = slow and dry_ratio is not None and dry_ratio < _SAGGED
        traction, own = self.traction, self._own

        def shows(sign: str) -> bool:
            return sign == code or sign in own.active or own.pending(sign)

        tone = self._tone()
        loud = bool(tone and tone.interference and tone.interference > self._pick_up_v)
        unkeyed = loud or shows("TC_INTERFERENCE")
        neighbour_rose = usual.rose("neighbour", times=3, by=self._pick_up_v / 2)
        return Symptoms(
            receiver_ratio=dry_ratio if sagged else ratio,
            feed_ratio=usual.dry_ratio("feed_current") if sagged else usual.ratio("feed_current"),
            sharp=sharp,
            feed_left=usual.feed_left(),
            train=train,
            sagged=sagged,
            sag_shared=shared,
            generator_ok=Check.MET in (criteria.generator, criteria.filter),
            feed_end_failed=state.feed_failed_since_s is not None,
            supply_failed=vicinity.supply_failed(),
            ballast_low=criteria.ballast is Check.FAILED,
            neighbour_carrier_rose=shows("TC_NEIGHBOUR") or (neighbour_rose and not unkeyed),
            mains_rose=usual.rose("mains", times=4, by=self._pick_up_v),
            asymmetry_pct=traction.asymmetry_pct if traction else None,
            choke_saturated=bool(traction and traction.choke_saturated),
            unkeyed_energy=unkeyed,
            traction_in_band=bool(traction and traction.in_band),
        )

    def drowned(self) -> bool:
        """Whether interference hides a signal that the occupancy relay says should be there."""
        tone = self._tone()
        if not (tone and tone.interference) or self._state.criteria.occupancy is not Occupancy.FREE:
            return False
        return tone.interference > max(self._pick_up_v, self._state.levels["receiver"] or 0)

    def _tone(self) -> ToneReading | None:
        measured = self._receiver.measured if self._receiver else None
        return measured.tone if measured else None

    def _quantities(self) -> dict[str, float]:
        levels = self._state.levels
        drive_v = levels.get("generator", 1.0)
        found = {
            name: level / drive_v
            for name in ("receiver", "feed_current")
            if drive_v and drive_v > 0 and (level := levels.get(name)) is not None
        }
        tone = self._tone()
        if tone and tone.neighbours:
            found["neighbour"] = max(tone.neighbours.values())
        if tone and tone.mains is not None:
            found["mains"] = tone.mains
        return found
