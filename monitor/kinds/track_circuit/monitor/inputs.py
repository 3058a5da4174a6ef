"""Reads the inputs of one receiver end as levels by role, whatever the type of circuit.

On a phase-sensitive or coded circuit the relay is itself the receiver, so it takes that role.
"""

import cmath
import math
import zlib
from collections import deque
from collections.abc import Callable, Mapping
from functools import cached_property, partial

from monitor.dsp.phasor import phasor
from monitor.kinds.track_circuit.monitor.code_reader import CodeReader
from monitor.kinds.track_circuit.table import LIMITS_OF, BranchInputs, TrackCircuit
from monitor.station.asset_monitor import Signal, WiringError
from monitor.station.outlet import Tick

READING_OF = {
    "generator": "generator_v",
    "filter": "filter_v",
    "receiver": "receiver_v",
    "relay": "relay_v",
    "ripple": "ripple_v",
    "code": "code_v",
    "supply": "supply_v",
    "ballast": "ballast_ohm_km",
    "feed_current": "feed_current_a",
    "phase": "lag_deg",
}
"""The name under which each input's level is published."""

SHOW_TRAINS: tuple[str, ...] = ("receiver", "relay")
_OF_THE_RAILS = ("generator", "filter", "receiver", "feed_current", "local")
_AS_A_RECEIVER = {
    "shunt_max_v": "relay_down_max_v",
    "receiver_min_v": "relay_min_v",
    "receiver_warn_low_v": "relay_min_v",
    "receiver_warn_high_v": "relay_max_v",
    "receiver_max_v": "relay_max_v",
}
# The longest gap of a code is 0.78 s. A slow source can miss a pulse, and then needs two.
_PULSE_HOLD_S, _SLOW_PULSE_HOLD_S, _SLOW_HZ, _SMOOTHED_HZ = 1.25, 2.0, 10.0, 4.0
_LONGEST_PULSE_S, _STEADY_S = 1.25, 10.0

Meter = Callable[[Tick], float | None]


class EndInputs:
    """The circuit's own receiver end, or that of a branch, with the inputs that all ends share."""

    def __init__(
        self, circuit: TrackCircuit, branch: str | None, signals: Mapping[str, Signal]
    ) -> None:
        self.branch = branch
        self.names = _names(circuit, branch, signals)
        """The name of each role's signal."""
        self.limits = circuit.limits_of(branch).in_force()
        self.readings = dict(READING_OF)
        self.limit_names: Mapping[str, str] = {}
        """The site file's names of the limits, where they differ from those of the role."""
        if circuit.type != "tonal" and "receiver" not in self.names and "relay" in self.names:
            self.names["receiver"] = self.names.pop("relay")
            self.limits |= {key: self.limits[own] for key, own in _AS_A_RECEIVER.items()}
            self.readings["receiver"], self.limit_names = "relay_v", _AS_A_RECEIVER
        self.signals = {role: signals[name] for role, name in self.names.items()}
        self.measured = [role for role in LIMITS_OF if role in self.signals]
        self.followed = next(filter(self.signals.__contains__, SHOW_TRAINS), None)
        """The level that shows how trains come and go."""
        self.between_pulses_s = _PULSE_HOLD_S * (circuit.type == "coded")
        self._circuit = circuit
        self._phasors: dict[str, complex] = {}
        self.code_readers: dict[str, CodeReader] = {}
        """Of a coded circuit's waveforms, by role."""
        self._plain = {role: s for role, s in self.signals.items() if role in READING_OF}
        self._meters = {role: meter for role in self.signals if (meter := self._meter(role))}
        if "local" in self.signals and "receiver" in self.signals and "phase" not in self.signals:
            self._check_coils()
            self._meters["phase"] = self._lag_deg

    @property
    def direct(self) -> bool:
        """Every level is its signal's own, so samples within a tick mean the same."""
        return not self._meters

    @cached_property
    def wiring_digest(self) -> str:
        """Changes with an input's channel or scale, or a limit, after which nothing is usual."""
        wires = {role: signal.wire.model_dump() for role, signal in self._plain.items()}
        return f"{zlib.crc32(repr((self.branch, wires, self.limits)).encode()):08x}"

    @property
    def phased(self) -> bool:
        return "phase" in self.signals or "phase" in self._meters

    def levels(self) -> dict[str, float | None]:
        """The signals' own levels, by role."""
        return {role: signal.level for role, signal in self._plain.items()}

    def read(self, tick: Tick) -> tuple[dict[str, float | None], bool | None]:
        """The levels by role, and whether the relay's contact is made."""
        levels = self.levels()
        contact = self.signals.get("relay_contact")
        made = contact.state if contact else None
        if self._meters:
            levels |= {role: meter(tick) for role, meter in self._meters.items()}
            levels.pop("local", None)
            if "relay_contact" in levels:
                held = levels.pop("relay_contact")
                made = None if held is None else held > 0
        return levels, made

    def period_s(self, role: str) -> float:
        """How old a level may be, beyond its tick."""
        signal = self.signals[role]
        return 1 / signal.rate_hz + (0.5 if signal.measured else 0.0) + self.between_pulses_s

    def _meter(self, role: str) -> Meter | None:
        circuit, signal = self._circuit, self.signals[role]
        raw, carrier_hz = signal.wire.kind == "waveform", circuit.carrier_hz or 0.0
        if circuit.type == "phase" and raw and role in _OF_THE_RAILS:
            if signal.rate_hz < 2.5 * carrier_hz:
                cause = f"{signal.rate_hz:g} samples/s cannot carry {carrier_hz:g} Hz"
                raise WiringError(".".join(circuit.key_of(self.names[role])), cause)
            return partial(self._coil_v, role)
        if circuit.type != "coded" or role not in (*_OF_THE_RAILS, "relay", "relay_contact"):
            return None
        if raw:
            self.code_readers[role] = CodeReader(self.names[role], signal, round(carrier_hz))
            return partial(_pulse_v, self.code_readers[role])
        return _PulseHold(signal) if signal.rate_hz >= _SMOOTHED_HZ else None

    def _check_coils(self) -> None:
        track, local = self.signals["receiver"].wire, self.signals["local"].wire
        if track.kind != "waveform" or track.source != local.source:
            raise WiringError("inputs.local", "needs the track coil as a waveform of its source")

    def _coil_v(self, role: str, _: Tick) -> float | None:
        signal, carrier_hz = self.signals[role], self._circuit.carrier_hz or 0.0
        found = self._phasors[role] = phasor(
            signal.samples, signal.rate_hz, carrier_hz
        ) / signal.gain_at(carrier_hz)
        return abs(found) if cmath.isfinite(found) else None

    def _lag_deg(self, _: Tick) -> float | None:
        track, local = self._phasors["receiver"], self._phasors["local"]
        if not (abs(track) > self.limits["shunt_max_v"] and abs(local) > 0):
            return None
        return math.degrees(cmath.phase(local / track))


def ends_of(circuit: TrackCircuit, signals: Mapping[str, Signal]) -> list[EndInputs]:
    """The first end gives the circuit's plain readings."""
    own = circuit.inputs.receiver or circuit.inputs.relay or not circuit.branches
    branches = [None] * bool(own) + list(circuit.branches)
    return [EndInputs(circuit, branch, signals) for branch in branches]


def _names(
    circuit: TrackCircuit, branch: str | None, signals: Mapping[str, Signal]
) -> dict[str, str]:
    names = {name: name for name in signals if "." not in name}
    if branch is None:
        return names
    # The circuit's own contact is all the branches' contacts in series, so it stays.
    shared = {name: name for name in names if name not in ("receiver", "relay", "phase")}
    own = {role: f"{role}.{branch}" for role in BranchInputs.model_fields}
    return shared | {role: name for role, name in own.items() if name in signals}


def _pulse_v(reader: CodeReader, tick: Tick) -> float | None:
    reader.step(tick)
    return reader.level


class _PulseHold:
    """The height of the latest pulses. A contact counts as made while it follows them.

    A contact that stays made and has never pulsed is a repeater's, and is taken as it is.
    """

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        self._hold_s = _PULSE_HOLD_S if signal.rate_hz >= _SLOW_HZ else _SLOW_PULSE_HOLD_S
        self._peaks: deque[float] = deque()
        self._made_s = 0.0
        self._repeater = False
        self._pulses = 0

    def __call__(self, tick: Tick) -> float | None:
        signal, peaks, made = self._signal, self._peaks, self._signal.state
        if signal.level is None:
            peaks.clear()
            return None
        # The second highest, where there are enough, so that one spike is no pulse.
        values = signal.samples if made is None else signal.states()
        known = sorted(value for value in values.tolist() if not math.isnan(value))
        peaks.append(known[-1 - (len(known) > 5)] if known else 0.0)
        if len(peaks) * tick.length_s <= self._hold_s:
            return None
        peaks.popleft()
        return float(made) if made is not None and self._repeats(made, tick) else max(peaks)

    def _repeats(self, made: bool, tick: Tick) -> bool:
        self._pulses += not made and 0 < self._made_s < _LONGEST_PULSE_S
        self._made_s = self._made_s + tick.length_s if made else 0.0
        if self._made_s > _STEADY_S:
            self._repeater, self._pulses = True, 0
        self._repeater &= self._pulses < 2
        return self._repeater
