"""The part of a track circuit's monitor that judges its cab-signal codes."""

from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

from pydantic import JsonValue

from monitor.events import AlarmKey
from monitor.kinds.track_circuit.monitor.code_reader import LEAST_DECODED_RATE_HZ, CodeReader
from monitor.kinds.track_circuit.monitor.coding import Coding
from monitor.kinds.track_circuit.table.cab_code import CabCodeSettings
from monitor.station.asset_monitor import Signal
from monitor.station.outlet import Finding, Outlet, Tick
from rules.cab_codes import CURRENT_MIN_A, TIME_NAMES, Timing, current_low, unreadable

_SHOW_TRAINS = ("occupancy", "relay", "relay_contact", "receiver")


class CabCodeWatch:
    """Reads the inputs `code` (volts) and `code_current` (amperes); either may be absent.

    Both belong in the circuit's inputs as optional `Input`s. They are read as raw samples, so
    neither takes a `WaveRequest`. See docs/cab-codes.md.
    """

    def __init__(
        self, settings: CabCodeSettings, signals: Mapping[str, Signal], outlet: Outlet
    ) -> None:
        self._settings, self._outlet = settings, outlet
        self._coding: Coding | None = None
        self._readers = {
            name: CodeReader(name, signals[name], settings.carrier_hz)
            for name in ("code_current", "code")
            if name in signals
        }
        self._decoders = [reader for reader in self._readers.values() if reader.decodes]
        self._sees_trains = any(name in signals for name in _SHOW_TRAINS)
        self._timing = Timing(
            settings.transmitter,
            settings.time_tolerance_s,
            settings.cycle_tolerance_s,
            (settings.first_gap_min_s, settings.first_gap_max_s),
        )

    @property
    def code_v(self) -> float | None:
        """The voltage during the pulses, as of the last `step`: what k6 judges. None is unknown.

        It follows a steady level, and falls about a second after the last pulse.
        """
        return self._readers["code"].level if "code" in self._readers else None

    def rules(self) -> dict[str, str | None]:
        """Each code: None where the wiring supports it, or else what it lacks."""
        pulses = None
        if not self._decoders:
            slow = f" at {LEAST_DECODED_RATE_HZ:g} samples/s or more" if self._readers else ""
            pulses = f"needs code or code_current{slow}"
        trains = None if self._sees_trains else "needs occupancy, relay or receiver"
        current = self._readers.get("code_current")
        return {
            "TC_CODE_CURRENT": (pulses and trains) if current else "needs code_current",
            "TC_CODE_TIMING": pulses,
            "TC_CODE_UNREADABLE": pulses or trains,
        }

    def limits(self) -> dict[str, JsonValue]:
        limits: dict[str, JsonValue] = {}
        current = self._readers.get("code_current")
        # A limit that waits for the carrier to be found is among the readings instead.
        if current and (self._settings.current_min_a or self._settings.carrier_hz):
            limits["code_current_min_a"] = self._current_min_a()
        if self._decoders:
            times = self._settings.model_dump(
                exclude={"carrier_hz", "transmitter", "current_min_a"}
            )
            limits |= {f"code_{name}": limit for name, limit in times.items()}
        return limits

    def share(self, code_min_v: float | None) -> float | None:
        """The code's level against its limit: the voltage's, or else the current's."""
        if "code" in self._readers and code_min_v:
            return None if self.code_v is None else self.code_v / code_min_v
        current_a = self._readers["code_current"].level
        return None if current_a is None else current_a / self._current_min_a()

    def measure(self, tick: Tick) -> None:
        for reader in self._readers.values():
            reader.step(tick)

    def step(self, coding: Coding) -> None:
        """Write every reading but `code_v`, and judge."""
        occupied, self._coding = coding.wanted, coding
        best = max(
            self._decoders, key=lambda r: (r.times is not None, r.code is not None), default=None
        )
        # Where nothing shows trains, a code that is being sent stands for one.
        wanted = occupied if self._sees_trains else bool(best and best.code)
        if current := self._readers.get("code_current"):
            self._outlet.values.update(
                code_current_a=current.level, code_current_min_a=self._current_min_a()
            )
            self._judge_current(current.level, wanted)
        if best:
            self._publish(best)
            self._judge_timing(best)
            if self._sees_trains:
                self._judge_readable(best, occupied)

    def _current_min_a(self) -> float:
        carrier_hz = next((r.carrier_hz for r in self._readers.values() if r.carrier_hz), None)
        return self._settings.current_min_a or CURRENT_MIN_A[carrier_hz]

    def _publish(self, reader: CodeReader) -> None:
        # A transducer that smooths the pulses away would give nothing but empty readings.
        if not any(r.raw or r.ever_read for r in self._decoders):
            return
        code = reader.code
        timed = reader.times.code if reader.times and reader.times.precise else None
        silent = None if reader.level is None else 0
        self._outlet.values.update(
            code_aspect=int(code.aspect) if code else silent,
            code_transmitter=code.transmitter if code else None,
            code_carrier_hz=reader.carrier_hz if code else None,
            code_cycle_s=round(timed.cycle_s, 3) if timed else None,
        )
        times_s = [round(time_s, 3) for time_s in timed.times_s] if timed else []
        self._outlet.values.update(zip_longest(TIME_NAMES, times_s))

    def _judge_current(self, current_a: float | None, wanted: bool | None) -> None:
        if current_a is None or wanted is None:
            return
        least_a, active = self._current_min_a(), self._outlet.active
        low = current_low(current_a, least_a, "TC_CODE_CURRENT" in active)
        evidence = {"code_current_a": current_a, "code_current_min_a": least_a}
        root = AlarmKey(asset=self._outlet.asset, code="FR14") if "FR14" in active else None
        self._judge("TC_CODE_CURRENT", low if wanted else None, evidence, root)

    def _judge_timing(self, reader: CodeReader) -> None:
        if not reader.times:
            # A change of aspect interrupts the times, but not the suspicion.
            if reader.level is not None and not reader.code:
                self._judge("TC_CODE_TIMING", None, {})
            return
        code, raised = reader.times.code, "TC_CODE_TIMING" in self._outlet.active
        # The benefit of the doubt goes to the code, but not once it has been found wrong.
        departures = self._timing.departures(code, 0.0 if raised else reader.times.doubt_s)
        evidence = {
            "aspect": code.aspect.name.lower(),
            "code_transmitter": self._settings.transmitter or code.transmitter,
            "code_cycle_s": round(code.cycle_s, 3),
            **{name: round(t, 3) for name, t in zip(TIME_NAMES, code.times_s, strict=False)},
        }
        if departures:
            name, (low_s, high_s) = next(iter(departures.items()))
            evidence = {"code_wrong_time": name, "least_s": low_s, "most_s": high_s, **evidence}
        self._judge("TC_CODE_TIMING", bool(departures), evidence)

    def _judge_readable(self, reader: CodeReader, occupied: bool | None) -> None:
        if reader.level is None or occupied is None:
            return
        outlet = self._outlet
        weak = any(c in outlet.active or outlet.pending(c) for c in ("FR14", "TC_CODE_CURRENT"))
        should_pulse = not reader.code and occupied and any(map(self._should_pulse, self._decoders))
        holds = unreadable(reader.code is not None, occupied, weak, should_pulse)
        levels = {"code_v": self.code_v, "code_current_a": outlet.values.get("code_current_a")}
        evidence = {name: level for name, level in levels.items() if level is not None}
        self._judge("TC_CODE_UNREADABLE", holds, evidence)

    def _should_pulse(self, reader: CodeReader) -> bool:
        """A steady input may come from a transducer that smooths the pulses away."""
        declared = self._settings.transmitter or (reader.raw and self._settings.carrier_hz)
        in_rails = reader.raw and reader is self._readers.get("code_current")
        return bool(declared) or in_rails or reader.ever_read or reader.pulsing()

    def _judge(
        self, code: str, holds: bool | None, evidence: dict[str, Any], root: AlarmKey | None = None
    ) -> None:
        """None is a time without codes, which clears no alarm but does forget a suspicion."""
        if holds is not None or code not in self._outlet.active:
            finding, coding = Finding(evidence, grouped_under=root), self._coding
            delay_s = coding.delay_s if coding and holds else None
            counted = bool(coding and coding.counted)
            self._outlet.judge(code, bool(holds), finding, delay_s, counted=counted)
