"""Gathers what a circuit, its neighbours and its return current show, for the likely cause."""

import math
from collections.abc import Mapping

from monitor.config.track_circuit import TrackCircuit
from monitor.station.asset_monitor import Signal
from monitor.station.outlet import Outlet
from monitor.station.track.state import CircuitState
from monitor.station.track.traction import TractionLink
from monitor.station.track.vicinity import Vicinity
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
            and not state.course.on_a_ramp
            and not any(neighbour.train for neighbour in vicinity.neighbours)
        )
        state.usual.add(self._quantities(), at_rest, step_s)

    def read(self, vicinity: Vicinity, code: str) -> Symptoms:
        """The symptoms at the moment when the alarm `code` is raised."""
        state, criteria = self._state, self._state.criteria
        usual, move = state.usual, state.course.move
        ratio, dry_ratio = usual.ratio("receiver"), usual.dry_ratio("receiver")
        # The usual level follows a slow fall, so a level far below it came there by the last move.
        moved = move is not None and ratio is not None and ratio < FALLEN
        train = criteria.occupancy is Occupancy.OCCUPIED or bool(vicinity.trains_beside())
        shared = vicinity.sag_shared()
        # No train lowers two clear circuits together, so a shared fall may be a quick one.
        slow = (
            not (move and moved)
            or move.duration_s > _SLOWER_THAN_TRAINS_S
            or bool(shared and not (move.sharp or train))
        )
        sagged = slow and dry_ratio is not None and dry_ratio < _SAGGED
        traction, own = self.traction, self._own

        def shows(sign: str) -> bool:
            return sign == code or sign in own.active or own.pending(sign)

        return Symptoms(
            receiver_ratio=dry_ratio if sagged else ratio,
            feed_ratio=usual.dry_ratio("feed_current") if sagged else usual.ratio("feed_current"),
            sharp=moved and move is not None and (move.sharp or move.rising),
            feed_left=usual.feed_left(),
            train=train,
            sagged=sagged,
            sag_shared=shared,
            generator_ok=Check.MET in (criteria.generator, criteria.filter),
            feed_end_failed=state.feed_failed_since_s is not None,
            supply_failed=vicinity.supply_failed(),
            ballast_low=criteria.ballast is Check.FAILED,
            neighbour_carrier_rose=shows("TC_NEIGHBOUR")
            or usual.rose("neighbour", times=3, by=self._pick_up_v / 2),
            mains_rose=usual.rose("mains", times=4, by=self._pick_up_v),
            asymmetry_pct=traction.asymmetry_pct if traction else None,
            choke_saturated=bool(traction and traction.choke_saturated),
            unkeyed_energy=shows("TC_INTERFERENCE") or bool(traction and traction.in_band),
        )

    def _quantities(self) -> dict[str, float]:
        levels = self._state.levels
        drive_v = levels.get("generator", 1.0)
        found = {
            name: level / drive_v
            for name in ("receiver", "feed_current")
            if drive_v and drive_v > 0 and (level := levels.get(name)) is not None
        }
        tone = self._receiver.measured.tone if self._receiver and self._receiver.measured else None
        if tone and tone.neighbours:
            found["neighbour"] = max(tone.neighbours.values())
        if tone and tone.mains is not None:
            found["mains"] = tone.mains
        return found
