"""k8 of a circuit that has a line table and no ballast input."""

from collections.abc import Mapping

from monitor.kinds.track_circuit.monitor.ballast import BallastWatch
from monitor.kinds.track_circuit.monitor.vicinity import Vicinity
from monitor.kinds.track_circuit.table import TrackCircuit
from monitor.station.asset_monitor import Signal
from monitor.station.outlet import Outlet, Tick
from rules.ballast import HELD_IN_RAIN_S, SUNK_IN_RAIN
from rules.track_criteria import Check, Criteria


class EstimatedBallast:
    """Tells the estimate what the rest of the station knows of trains and rain."""

    def __init__(
        self, circuit: TrackCircuit, signals: Mapping[str, Signal], outlet: Outlet
    ) -> None:
        assert circuit.line and circuit.carrier_hz and circuit.length_km
        limit = circuit.limits.ballast_min_ohm_km
        self.watch = BallastWatch(
            circuit.line, circuit.carrier_hz, circuit.length_km, limit, signals, outlet
        )
        self._outlet = outlet
        self._last_ohm_km: float | None = None
        self._level_then = 1.0
        self._held_s = 0.0

    def add_k8(
        self, criteria: Criteria, tick: Tick, vicinity: Vicinity, phase_deg: float | None
    ) -> Criteria:
        """A lacking estimate counts as an input that is not wired, so as not to blind FR1 and FR2.

        Only a raised FR16 waits for the next estimate.
        """
        if self.watch.lack:
            return criteria
        clear = criteria.occupied() is not True and vicinity.undisturbed()
        self.watch.step(tick, clear, phase_deg)
        if clear:
            self._release_in_rain(tick, vicinity)
        self._outlet.values["k8"] = None
        if self.watch.low is not None:
            return criteria._replace(ballast=Check.FAILED if self.watch.low else Check.MET)
        raised = "FR16" in self._outlet.active
        return criteria._replace(ballast=Check.UNKNOWN) if raised else criteria

    def _release_in_rain(self, tick: Tick, vicinity: Vicinity) -> None:
        """A quick fall holds the estimate, as it may be a train. But no train's fall is shared."""
        ohm_km, usual = self._outlet.values.get("ballast_ohm_km"), vicinity.own.usual
        level = usual.dry_ratio("receiver") or 1.0
        if ohm_km != self._last_ohm_km:
            self._last_ohm_km, self._level_then, self._held_s = ohm_km, level, 0.0
        self._held_s += tick.length_s
        if self._held_s < HELD_IN_RAIN_S or self.watch.low:
            return
        self._held_s = 0.0
        sunk = level < SUNK_IN_RAIN * self._level_then and not usual.fell_in_a_step()
        if sunk and vicinity.sag_shared():
            self.watch.relearn()
