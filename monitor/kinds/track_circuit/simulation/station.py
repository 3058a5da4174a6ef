"""A station's track circuits under trains and faults, as its transducers would read them.

Everything is a function of time alone, so blocks of any size join without a seam:

    station = SimulatedStation(layout, trains, faults)
    station.levels("5P", time_s)                      # every input's level, by name
    station.waveforms("5P", ["receiver"], time_s)

A branch's inputs are named `<branch>.<input>`. Signals are free of noise, and of the faults of
transducers: `waveforms.noise` and `faults.misread` add those.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.source import Samples
from monitor.kinds.track_circuit.simulation.cab_code import code_envelope
from monitor.kinds.track_circuit.simulation.faults import Fault
from monitor.kinds.track_circuit.simulation.layout import Circuit, Layout
from monitor.kinds.track_circuit.simulation.network import Network, Receiver, source
from monitor.kinds.track_circuit.simulation.relays import SWITCHES_V, TONAL_RELAY_V, Relays
from monitor.kinds.track_circuit.simulation.scene import Scene
from monitor.simulation.trains import Train
from monitor.simulation.waveforms import (
    AC_TRACTION,
    DC_TRACTION,
    keyed_carrier,
    mains_cycles,
    traction,
)
from rules.cab_codes import TIMES_S, Aspect
from rules.rail_line.two_port import Phasors
from rules.rail_line.typical import FILTER_GAIN

GENERATOR_V = 3.5
IDEAL_LAG_DEG = 90.0
_SOURCE_V = {"tonal": GENERATOR_V, "phase": 60.0, "coded": 60.0}
_SUPPLY_V = 230.0
_CODE_V = 130.0
_LOCAL_V_PER_HZ = 4.4
"""A local coil takes 110 V at 25 Hz, and 220 V at 50 Hz."""
_MAINS_V_PER_A = 0.05
"""At the receiver, for each ampere by which the rails' traction currents differ. Assumed."""
_HUM_V, _HUM_BEAT_HZ = 0.05, 0.13
"""What a track coil hears with no signal, so that the phase under a train means nothing."""
_CONTACT_LAGS_S = (0.1, 0.1)
_PAGE_S = 10.0
_PAST_S = 20.0
"""Solved before each stretch, to learn how the relays stand. More is, where that is too little."""

Record = dict[str, NDArray[Any]]


class SimulatedStation:
    def __init__(
        self,
        layout: Layout,
        trains: Sequence[Train] = (),
        faults: Sequence[Fault] = (),
        step_hz: float = 50.0,
    ) -> None:
        """`step_hz` is how often the rails are solved and the relays may move."""
        self.layout, self.trains, self.faults, self._step_hz = layout, trains, faults, step_hz
        at_rest = Network.at_rest(layout)
        self._adjusted = {
            (circuit.id, branch): at_rest.solve(circuit)[1][circuit.id, branch] * circuit.polarity
            for circuit in layout.circuits
            for branch in circuit.receivers
        }
        self._pages = lru_cache(maxsize=8)(self._solve)

    def levels(self, name: str, time_s: Samples) -> dict[str, Samples]:
        """What a transducer on each of a circuit's inputs reads. A contact is 0 or 1."""
        first, record = self._record(name, time_s)
        step = np.floor(time_s * self._step_hz + 1e-6).astype(np.intp) - first
        found = {key: x[step].astype(float) for key, x in record.items() if key[0] != "_"}
        if self.layout.by_id[name].type == "coded":
            for key in found.keys() & {"relay", "feed_current"}:
                found[key] *= code_envelope(time_s, TIMES_S[5, Aspect.GREEN])
        return found

    def waveforms(self, name: str, inputs: Iterable[str], time_s: Samples) -> dict[str, Samples]:
        """The raw signals that are named, at rising times.

        A tonal circuit has `generator`, `filter`, `receiver` and `feed_current`; another has
        `relay` and `local`. All have `supply`, and the traction currents `rail_a` and `rail_b`.
        """
        circuit = self.layout.by_id[name]
        first, record = self._record(name, time_s)
        grid_s = (first + np.arange(len(record["supply"]))) / self._step_hz

        def now(key: str) -> Samples:
            return np.interp(time_s, grid_s, record[key])

        def tone(key: str) -> Samples:
            phasor = now(key)
            keyed = partial(keyed_carrier, time_s, circuit.carrier_hz, circuit.modulation_hz)
            return keyed(phasor.real) + keyed(phasor.imag, 90.0)

        def from_mains(key: str, hz: float) -> Samples:
            turning = np.exp(2j * np.pi * mains_cycles(time_s) * hz / 50)
            return np.asarray(np.sqrt(2) * (now(key) * turning).real)

        @cache
        def mains() -> Samples:
            shares = DC_TRACTION if circuit.dc_traction else AC_TRACTION
            shape = {k: x for k, x in shares.items() if k <= circuit.highest_harmonic}
            return traction(time_s, shape=shape, swing=0.1)

        def rail(side: int) -> Samples:
            total_a = now("_traction_a") * (mains() + now("_dc_share"))
            return total_a * (1 + side * now("_asymmetry")) / 2

        def receiver(prefix: str) -> Samples:
            other_keying_hz = 20 - circuit.modulation_hz
            interferer_hz = circuit.carrier_hz + circuit.interferer_offset_hz
            return (
                tone(f"_{prefix}signal")
                + keyed_carrier(time_s, circuit.neighbour_hz, other_keying_hz, now("_neighbour_v"))
                + keyed_carrier(time_s, interferer_hz, 0, now("_interferer_v"))
                + _MAINS_V_PER_A * now("_traction_a") * now("_asymmetry") * mains()
            )

        def coil(prefix: str) -> Samples:
            wave = from_mains(f"_{prefix}signal", circuit.carrier_hz)
            if circuit.type == "coded":
                wave *= code_envelope(time_s, TIMES_S[5, Aspect.GREEN])
            return wave

        makers: dict[str, Callable[[], Samples]] = {
            "supply": partial(from_mains, "supply", 50.0),
            "rail_a": partial(rail, 1),
            "rail_b": partial(rail, -1),
        }
        prefixes = [branch_prefix(branch) for branch in circuit.receivers]
        if circuit.type == "tonal":
            makers |= {key: partial(tone, key) for key in ("generator", "filter")}
            makers["feed_current"] = partial(tone, "_feed_a")
            makers |= {f"{prefix}receiver": partial(receiver, prefix) for prefix in prefixes}
        else:
            makers["local"] = partial(from_mains, "local", circuit.carrier_hz)
            makers |= {f"{prefix}relay": partial(coil, prefix) for prefix in prefixes}
        return {key: makers[key]() for key in inputs}

    def _record(self, name: str, time_s: Samples) -> tuple[int, Record]:
        """The first step's number, and the circuit's signals from it. Nearby blocks share them."""
        start_s, end_s = (time_s.min(), time_s.max()) if len(time_s) else (0.0, 0.0)
        first, records = self._pages(int(start_s // _PAGE_S), int(end_s // _PAGE_S) + 1)
        return first, records[name]

    def _solve(self, first_page: int, end_page: int) -> tuple[int, dict[str, Record]]:
        start_s, past_s = first_page * _PAGE_S, _PAST_S
        while True:
            from_s = max(start_s - past_s, min(start_s, 0.0) - _PAST_S)
            first = int(from_s * self._step_hz)
            time_s = np.arange(first, end_page * _PAGE_S * self._step_hz + 2) / self._step_hz
            scene = Scene(self.layout, self.trains, self.faults, time_s)
            relays = Relays(len(time_s), self._step_hz)
            records = self._records(scene, relays)
            # A relay may feed another, and that a third.
            if from_s <= -_PAST_S or 3 * relays.unsure_steps / self._step_hz < past_s:
                return first, records
            past_s *= 4

    def _records(self, scene: Scene, relays: Relays) -> dict[str, Record]:
        network = scene.network()
        feed_a: dict[tuple[str, str], Phasors] = {}
        heard: dict[Receiver, Phasors] = dict.fromkeys(self._adjusted, 0j)
        for feed, circuit in {source(self.layout, c): c for c in self.layout.circuits}.items():
            now = scene.now[circuit.id]
            drive = circuit.polarity * now["supply"] * now["generator"] * now["filter"]
            amperes, volts = network.solve(circuit)
            feed_a[feed] = _SOURCE_V[circuit.type] * drive * amperes
            for receiver, x in volts.items():
                heard[receiver] = heard[receiver] + drive * x
        records = {}
        for circuit in self.layout.circuits:
            record = _feed_end(circuit, scene, feed_a[source(self.layout, circuit)])
            up = np.ones(relays.steps, dtype=bool)
            for branch in circuit.receivers:
                adjusted = self._adjusted[circuit.id, branch]
                # A tonal receiver's adjustment sets its level alone; a coil's sets the phase too.
                tap: Phasors = np.abs(adjusted) if circuit.type == "tonal" else adjusted
                own = _receiver_end(circuit, branch, heard[circuit.id, branch] / tap, scene, relays)
                record[f"_{branch_prefix(branch)}signal"] = own.pop("signal")
                record |= {branch_prefix(branch) + key: x for key, x in own.items()}
                up &= own["relay_contact"]
            record |= {"relay_contact": up, "occupancy": _occupancy(circuit, up, scene, relays)}
            records[circuit.id] = {k: np.broadcast_to(x, relays.steps) for k, x in record.items()}
        return records


def branch_prefix(branch: str) -> str:
    return f"{branch}." if branch else ""


def _feed_end(circuit: Circuit, scene: Scene, feed_a: Phasors) -> dict[str, Any]:
    """With the signals that need no receiver. Names that begin with `_` are for the waveforms."""
    now = scene.now[circuit.id]
    coding = scene.coding(circuit.id) if circuit.switched_coding else True
    raw = ("traction_a", "dc_share", "asymmetry", "neighbour_v", "interferer_v")
    record = {f"_{key}": now[key] for key in raw} | {
        "supply": _SUPPLY_V * now["supply"],
        "coding": coding,
        "code": _CODE_V * now["code"] * now["supply"] * coding,
        "ballast": now["ballast_ohm_km"],
        "feed_current": np.abs(feed_a),
        "_feed_a": feed_a,
        "rail_a": now["traction_a"] * (1 + now["asymmetry"]) / 2,
        "rail_b": now["traction_a"] * (1 - now["asymmetry"]) / 2,
    }
    if circuit.type != "tonal":
        return record | {"local": _LOCAL_V_PER_HZ * circuit.carrier_hz * now["supply"]}
    generator_v = GENERATOR_V * now["supply"] * now["generator"]
    filter_v = FILTER_GAIN * generator_v * now["filter"]
    return record | {"generator": generator_v, "filter": filter_v, "ripple": now["ripple_v"]}


def _receiver_end(
    circuit: Circuit, branch: str, share: Phasors, scene: Scene, relays: Relays
) -> dict[str, Any]:
    """`share` is the signal in the rails against the one that the receiver was adjusted for."""
    now = scene.conditions(circuit, branch) if branch else scene.now[circuit.id]
    signal = now["clear_v"] * now["cable"] * share * np.exp(-1j * np.radians(now["lag_deg"]))
    switches_v, lags_s = SWITCHES_V[circuit.type], (circuit.pick_up_lag_s, circuit.relay_lag_s)
    if circuit.type == "tonal":
        output_v = relays.follow(np.abs(signal), switches_v, lags_s) * now["relay_v"]
        relay_v = np.maximum(output_v * now["supply"], now["foreign_v"])
        return {
            "signal": signal,
            "receiver": np.hypot(np.abs(signal), now["interferer_v"]),
            "relay": relay_v,
            "relay_contact": relays.follow(relay_v, TONAL_RELAY_V, _CONTACT_LAGS_S),
        }
    signal = signal + _HUM_V * np.exp(2j * np.pi * _HUM_BEAT_HZ * scene.time_s)
    # A vane's torque needs the local coil too. A coded circuit's contact is its slow repeater's.
    working_v = signal.real * now["supply"] if circuit.type == "phase" else np.abs(signal)
    signal = signal * np.exp(-1j * np.radians(IDEAL_LAG_DEG))
    return {
        "signal": signal,
        "relay": np.abs(signal),
        "phase": -np.angle(signal, deg=True),
        "relay_contact": relays.follow(working_v, switches_v, lags_s),
    }


def _occupancy(
    circuit: Circuit, relay_up: NDArray[np.bool_], scene: Scene, relays: Relays
) -> NDArray[np.bool_]:
    lifts = scene.occupied(circuit.id)
    drops = ~lifts
    if circuit.occupancy_follows_relay:
        lifts, drops = ~relay_up & (lifts | scene.beside(circuit.id)), relay_up
    up = relays.latch(lifts, drops, (circuit.occupancy_lag_s,) * 2)
    return np.asarray(up | (scene.now[circuit.id]["occupancy_stuck"] > 1))
