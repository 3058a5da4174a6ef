"""A tonal track circuit under trains and faults, with its levels from the rail-line model.

Everything is a function of time alone, so blocks of any size join without a seam:

    circuit = SimulatedCircuit(carrier_hz=480, start_km=0.0, length_km=0.6)
    trains, faults = [Train(at_s=30, speed_kmh=60)], [Fault("FR3", start_s=100, end_s=160)]
    circuit.limits()                                  # for [track_circuits.limits]
    circuit.levels(time_s, trains, faults)            # every input's level, by name
    circuit.waveforms(["receiver"], time_s, trains, faults)

Circuits that share their trains, each starting where the last one ends, make a line.
Signals are free of noise: `waveforms.noise` adds it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
from numpy.typing import NDArray

from drivers.source import Samples
from monitor.kinds.track_circuit.simulation.faults import Fault, conditions
from monitor.simulation.trains import Train
from monitor.simulation.waveforms import (
    AC_TRACTION,
    DC_TRACTION,
    keyed_carrier,
    mains_cycles,
    traction,
)
from rules.rail_line import SHUNT_OHM, RailCircuit, tonal_circuit
from rules.rail_line.two_port import Phasors, series
from rules.rail_line.typical import FILTER_GAIN

__all__ = ["Fault", "SimulatedCircuit", "Train"]

_GENERATOR_V = 3.5
_SUPPLY_V = 230.0
_CODE_V = 130.0
_RECEIVER_SWITCHES_V = (0.28, 0.32)
_MAINS_V_PER_A = 0.05
"""At the receiver, for each ampere by which the rails' traction currents differ. Assumed."""
_ENVELOPE_HZ = 50


@dataclass(frozen=True)
class SimulatedCircuit:
    """Fed at `start_km`, and adjusted to give `clear_v` at the receiver on its usual ballast."""

    carrier_hz: float = 480.0
    modulation_hz: float = 8.0
    start_km: float = 0.0
    length_km: float = 0.6
    ballast_ohm_km: float = 10.0
    clear_v: float = 0.8
    rail_factor: float = 1.0
    """The rails' impedance against the table's."""
    leads_ohm: float = 0.0
    """At each end, beyond the typical equipment's."""
    approach_km: float = 0.4
    """From how far outside a train loads the circuit: 0 between insulated joints."""
    relay_lag_s: float = 0.6
    occupancy_lag_s: float = 1.5
    occupancy_follows_relay: bool = False
    """The occupancy relay picks up when a train drops the track relay, even from outside."""
    traction_a: float = 150.0
    dc_traction: bool = False
    """The harmonics are a substation's multiples of 300 Hz, with no fundamental."""
    highest_harmonic: int = 19
    """Of the traction current. Keep it below half the sample rate."""
    neighbour_hz: float = 580.0
    interferer_offset_hz: float = 2.0
    supply_swing: float = 0.015

    @cached_property
    def rails(self) -> RailCircuit:
        typical = tonal_circuit(self.carrier_hz, self.length_km)
        return replace(
            typical,
            rail_ohm_per_km=typical.rail_ohm_per_km * self.rail_factor,
            feed_end=typical.feed_end @ series(self.leads_ohm),
            receiver_end=series(self.leads_ohm) @ typical.receiver_end,
        )

    def limits(self) -> dict[str, float]:
        """The circuit's adjustment table, with the site file's keys."""
        places_km = np.linspace(0, self.length_km, 11)
        shunted = self.rails.solve(self.ballast_ohm_km, shunt_km=places_km, shunt_ohm=SHUNT_OHM / 2)
        least_v = self.clear_v * float(np.abs(shunted.receiver_v).min()) / self._adjusted_gain
        return {
            "generator_max_v": 4.0,
            "filter_max_v": 29.0,
            "receiver_min_v": 0.4,
            "receiver_max_v": 1.2,
            "shunt_max_v": 0.2,
            "shunt_min_v": round(least_v / 2, 4),
            "code_min_v": 100.0,
        }

    def levels(
        self, time_s: Samples, trains: Sequence[Train] = (), faults: Sequence[Fault] = ()
    ) -> dict[str, Samples]:
        """What a transducer on each input reads, by the input's name. Occupancy is 0 or 1."""
        now = self._state(time_s, trains, faults)
        heard_v = np.abs(self._state(time_s - self.relay_lag_s, trains, faults)["receiver"])
        picked = np.interp(heard_v, _RECEIVER_SWITCHES_V, (0.0, 1.0))
        occupied = self._occupied(time_s - self.occupancy_lag_s, trains)
        return {
            "generator": now["generator"],
            "filter": now["filter"],
            "receiver": np.hypot(np.abs(now["receiver"]), now["interferer_v"]),
            "relay": np.maximum(picked * now["relay_v"] * now["supply"], now["foreign_v"]),
            "ripple": now["ripple_v"],
            "code": _CODE_V * now["code"] * now["supply"],
            "supply": _SUPPLY_V * now["supply"],
            "ballast": now["ballast_ohm_km"],
            "occupancy": (occupied | (now["occupancy_stuck"] > 1)).astype(float),
            "feed_current": np.abs(now["feed_current"]),
        }

    def waveforms(
        self,
        names: Iterable[str],
        time_s: Samples,
        trains: Sequence[Train] = (),
        faults: Sequence[Fault] = (),
    ) -> dict[str, Samples]:
        """The raw signals that are named, at rising times.

        There are `generator`, `filter`, `receiver`, `feed_current` and `supply`, and the traction
        current in each rail: `rail_a` and `rail_b`.
        """
        # The line is solved on a coarse grid of absolute time, which every block shares.
        first, last = np.floor(time_s[[0, -1]] * _ENVELOPE_HZ) if len(time_s) else (0, 0)
        grid_s = np.arange(first, last + 2) / _ENVELOPE_HZ
        coarse = self._state(grid_s, trains, faults)

        def now(name: str) -> Samples:
            return np.interp(time_s, grid_s, coarse[name])

        def tone(name: str) -> Samples:
            phasor = now(name)
            keyed = partial(keyed_carrier, time_s, self.carrier_hz, self.modulation_hz)
            return keyed(phasor.real) + keyed(phasor.imag, 90.0)

        @cache
        def mains() -> Samples:
            shares = DC_TRACTION if self.dc_traction else AC_TRACTION
            shape = {k: x for k, x in shares.items() if k <= self.highest_harmonic}
            return traction(time_s, shape=shape, swing=0.1)

        def rail(side: int) -> Samples:
            total_a = now("traction_a") * (mains() + now("dc_share"))
            return total_a * (1 + side * now("asymmetry")) / 2

        def receiver() -> Samples:
            other_keying_hz = 20 - self.modulation_hz
            interferer_hz = self.carrier_hz + self.interferer_offset_hz
            return (
                tone("receiver")
                + keyed_carrier(time_s, self.neighbour_hz, other_keying_hz, now("neighbour_v"))
                + keyed_carrier(time_s, interferer_hz, 0, now("interferer_v"))
                + _MAINS_V_PER_A * now("traction_a") * now("asymmetry") * mains()
            )

        def supply() -> Samples:
            return np.asarray(
                np.sqrt(2) * _SUPPLY_V * now("supply") * np.cos(2 * np.pi * mains_cycles(time_s))
            )

        makers: dict[str, Callable[[], Samples]] = {
            "generator": lambda: tone("generator"),
            "filter": lambda: tone("filter"),
            "feed_current": lambda: tone("feed_current"),
            "receiver": receiver,
            "supply": supply,
            "rail_a": lambda: rail(1),
            "rail_b": lambda: rail(-1),
        }
        return {name: makers[name]() for name in names}

    @cached_property
    def _adjusted_gain(self) -> float:
        return float(np.abs(self.rails.solve(self.ballast_ohm_km).receiver_v))

    def _occupied(self, time_s: Samples, trains: Sequence[Train]) -> NDArray[np.bool_]:
        if self.occupancy_follows_relay:
            return np.abs(self._state(time_s, trains, ())["receiver"]) < _RECEIVER_SWITCHES_V[0]
        return np.less_equal(self._nearest_train(time_s, trains)[1], 0)

    def _state(
        self, time_s: Samples, trains: Sequence[Train], faults: Sequence[Fault]
    ) -> dict[str, Samples]:
        """The conditions and the signals. `receiver` and `feed_current` are complex."""
        own = ("clear_v", "ballast_ohm_km", "traction_a")
        now = conditions(time_s, {name: getattr(self, name) for name in own}, faults)
        supply = now["supply"] * (1 + self.supply_swing * np.sin(2 * np.pi * time_s / 97))
        generator = supply * now["generator"]
        drive = generator * now["filter"]
        receiver, feed = self._line(time_s, trains, now)
        return now | {
            "supply": supply,
            "generator": _GENERATOR_V * generator,
            "filter": _GENERATOR_V * FILTER_GAIN * drive,
            "receiver": now["clear_v"] * drive * receiver / self._adjusted_gain,
            "feed_current": _GENERATOR_V * drive * feed,
        }

    def _line(
        self, time_s: Samples, trains: Sequence[Train], now: dict[str, Samples]
    ) -> tuple[Phasors, Phasors]:
        """The receiver's voltage and the feed current, for one volt at the generator."""
        axle_km, outside_km, axle_ohm = self._nearest_train(time_s, trains)
        # The next circuit's equipment and ballast hide a distant train.
        distant = np.minimum(outside_km / max(self.approach_km, 1e-9), 1 - 1e-9)
        rail_ohm = abs(self.rails.rail_ohm_per_km) * np.minimum(outside_km, 1)
        axle_ohm = axle_ohm + rail_ohm * distant / (1 - distant)
        # The model takes one shunt: the stronger of the two.
        by_train = axle_ohm + rail_ohm < now["short_ohm"]
        fault_km = now["place"] * self.length_km
        solution = self.rails.solve(
            now["ballast_ohm_km"],
            shunt_km=np.where(by_train, axle_km, fault_km),
            shunt_ohm=np.where(by_train, axle_ohm, now["short_ohm"]),
            break_km=fault_km if (now["bond_ohm"] > 1e-5).any() else None,
            break_ohm=now["bond_ohm"],
        )
        return solution.receiver_v, solution.feed_a

    def _nearest_train(
        self, time_s: Samples, trains: Sequence[Train]
    ) -> tuple[Samples, Samples, Samples]:
        """Its axle nearest the feed: the place, the distance outside the circuit, the shunt."""
        axle_km, outside_km, shunt_ohm = np.full((3, len(time_s)), 1e6)
        for train in trains:
            low_km, high_km = train.span_km(time_s)
            place_km = np.clip(self.start_km, low_km, high_km) - self.start_km
            away_km = np.abs(place_km - np.clip(place_km, 0, self.length_km))
            nearer = away_km < outside_km
            axle_km[nearer], outside_km[nearer] = place_km[nearer], away_km[nearer]
            shunt_ohm[nearer] = train.shunt_ohm
        return axle_km, outside_km, shunt_ohm
