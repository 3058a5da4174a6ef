"""A station of one tonal circuit, under the single shunt by which the norms judge a circuit.

circuit = SimulatedCircuit(carrier_hz=480, start_km=0.0, length_km=0.6)
trains, faults = [Train(at_s=30, speed_kmh=60)], [Fault("FR3", start_s=100, end_s=160)]
circuit.limits()                                  # for [track_circuits.limits]
circuit.levels(time_s, trains, faults)            # every input's level, by name
circuit.waveforms(["receiver"], time_s, trains, faults)
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from drivers.source import Samples
from monitor.kinds.track_circuit.simulation.faults import Fault
from monitor.kinds.track_circuit.simulation.layout import Circuit, Layout
from monitor.kinds.track_circuit.simulation.station import SimulatedStation
from monitor.kinds.track_circuit.simulation.tables import LIMITS
from monitor.simulation.trains import Train
from rules.rail_line import SHUNT_OHM, RailCircuit

__all__ = ["Fault", "SimulatedCircuit", "Train"]

_INPUTS = (
    *("generator", "filter", "receiver", "relay", "ripple"),
    *("code", "supply", "ballast", "occupancy", "feed_current"),
)
_OUTER_KM = 20.0
_STEP_HZ = 20.0


@dataclass(frozen=True, kw_only=True)
class SimulatedCircuit(Circuit):
    """Fed at `start_km`. The track beyond it leaks nothing, so `rails` is its exact model."""

    start_km: float = 0.0
    length_km: float = 0.6

    @property
    def rails(self) -> RailCircuit:
        return self.line(self.length_km)

    def limits(self) -> dict[str, float]:
        """The circuit's adjustment table, with the site file's keys."""
        places_km = np.linspace(0, self.length_km, 11)
        shunted = self.rails.solve(self.ballast_ohm_km, shunt_km=places_km, shunt_ohm=SHUNT_OHM / 2)
        least = np.abs(shunted.receiver_v / self.rails.solve(self.ballast_ohm_km).receiver_v).min()
        return LIMITS["tonal"] | {"shunt_min_v": round(self.clear_v * float(least) / 2, 4)}

    def levels(
        self, time_s: Samples, trains: Sequence[Train] = (), faults: Sequence[Fault] = ()
    ) -> dict[str, Samples]:
        levels = self._station(trains, faults).levels(self.id, time_s)
        return {name: levels[name] for name in _INPUTS}

    def waveforms(
        self,
        names: Iterable[str],
        time_s: Samples,
        trains: Sequence[Train] = (),
        faults: Sequence[Fault] = (),
    ) -> dict[str, Samples]:
        return self._station(trains, faults).waveforms(self.id, names, time_s)

    def _station(self, trains: Sequence[Train], faults: Sequence[Fault]) -> SimulatedStation:
        nodes = ("before", self.feed, self.receivers[""], "after")
        places_km = self.start_km + np.array([-_OUTER_KM, 0, self.length_km, _OUTER_KM])
        nodes_km = dict(zip(nodes, places_km.tolist(), strict=True))
        layout = Layout(nodes_km, [nodes], [self], outer_ballast_ohm_km=1e9)
        axles = [_OneAxle(**asdict(train), nearest_km=self.start_km + 1e-9) for train in trains]
        return SimulatedStation(layout, axles, faults, _STEP_HZ)


@dataclass(frozen=True)
class _OneAxle(Train):
    """A train of which only the point nearest to `nearest_km` shunts."""

    nearest_km: float = 0.0

    def axles_km(self) -> Samples:
        return np.zeros(1)

    def span_km(self, time_s: Samples) -> tuple[Samples, Samples]:
        place_km = np.clip(self.nearest_km, *super().span_km(time_s))
        return place_km, place_km
