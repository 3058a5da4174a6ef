"""The part of a track circuit's monitor that judges its raw waveforms."""

import math
import statistics
from collections import deque
from collections.abc import Callable, Collection, Mapping
from typing import Any

from pydantic import JsonValue

from monitor.kinds.track_circuit.table.tonal import TonalSettings
from monitor.station.asset_monitor import Signal
from monitor.station.measurements import Measured, ToneReading, WaveRequest
from monitor.station.outlet import Finding, Outlet, Tick
from rules import tonal

# The nearer an input is to the generator, the less else it hears, and the better a witness it is.
_WITNESSES = ("generator", "filter", "receiver", "feed_current")
# Noise in so narrow a band swings widely from one window to the next.
_INTERFERENCE_TICKS = 11
_DELAY_WINDOWS = 15


def requests_for(
    signals: Mapping[str, Signal], carrier_hz: float, modulation_hz: float
) -> dict[str, WaveRequest]:
    """What to measure on the inputs that are waveforms. The carrier is 0 if it is not tonal."""
    wanted = {"supply": WaveRequest("rms", spectral=True), "ripple": WaveRequest("ripple")}
    if carrier_hz:
        wanted |= dict.fromkeys(_WITNESSES, WaveRequest("tone", carrier_hz, modulation_hz))
        wanted["feed_current"] = WaveRequest("tone", carrier_hz, modulation_hz, unit="a")
    wanted["relay"] = WaveRequest("rms")
    raw = (name for name, signal in signals.items() if signal.wire.kind == "waveform")
    return {name: wanted[name] for name in raw if name in wanted}


class TonalWatch:
    """Publishes the waveform measurements, and judges the tonal alarms."""

    def __init__(
        self,
        carrier_hz: float,
        modulation_hz: float,
        settings: TonalSettings,
        signals: Mapping[str, Signal],
        outlet: Outlet,
        receiver_min_v: float | None,
        shunt_max_v: float | None,
        shared_hz: Collection[float] = (),
    ) -> None:
        self.phase_deg: float | None = None
        """The receiver's carrier against the generator's; negative where it lags."""
        self.explain: Callable[[str, dict[str, Any]], Finding] = lambda _, found: Finding(found)
        """Turns a code and its evidence into a finding."""
        self.counted = True
        """No train is near, so a brief alarm condition is an episode."""
        self._requests = requests_for(signals, carrier_hz, modulation_hz)
        self._shared_hz = shared_hz
        self._signals, self._outlet = signals, outlet
        self._witness = next((name for name in _WITNESSES if name in self._requests), None)
        self._in_rails = self._witness not in ("generator", "filter")
        self._audible = (shunt_max_v if self._witness == "receiver" else None) or tonal.AUDIBLE
        self._interference_v: deque[float] = deque(maxlen=_INTERFERENCE_TICKS)
        self._delays_ms: deque[float] = deque(maxlen=_DELAY_WINDOWS)
        self._timed = -1
        # The meters hand back the same readings while nothing changes, and the verdicts then stand.
        self._last: tuple[ToneReading | None, ToneReading | None] | None = None
        self._verdicts: dict[str, tuple[bool | None, dict[str, Any]]] = {}
        self._miskeyed = False
        self._pick_up_v = receiver_min_v
        self._neighbour_max_v = settings.neighbour_max_v or receiver_min_v
        self._limits = tonal.TonalLimits(
            carrier_hz,
            settings.carrier_tolerance_hz or tonal.default_carrier_tolerance_hz(carrier_hz),
            modulation_hz,
            settings.modulation_tolerance_hz,
            settings.depth_min,
            settings.signal_to_interference_min_db,
        )
        self._phased = {"generator", "receiver"} <= self._requests.keys() and (
            signals["generator"].wire.source == signals["receiver"].wire.source
        )

    def rules(self) -> dict[str, str | None]:
        """Each code: None where the wiring supports it, or else what it lacks."""
        sender = None if self._witness else "generator, filter or receiver as a waveform"
        receiver = None if "receiver" in self._requests else "receiver as a waveform"
        return {
            "TC_CARRIER": sender,
            "TC_KEYING": sender,
            "TC_NEIGHBOUR": receiver or (None if self._neighbour_max_v else "receiver_min_v"),
            "TC_INTERFERENCE": receiver or (None if self._pick_up_v else "receiver_min_v"),
        }

    def limits(self) -> dict[str, JsonValue]:
        limits: dict[str, JsonValue] = {}
        if self._witness:
            limits["carrier_tolerance_hz"] = self._limits.carrier_tolerance_hz
            limits["modulation_tolerance_hz"] = self._limits.modulation_tolerance_hz
            limits["depth_min"] = self._limits.depth_min
        if "receiver" in self._requests:
            limits["signal_to_interference_min_db"] = self._limits.signal_to_interference_min_db
            if self._neighbour_max_v:
                limits["neighbour_max_v"] = self._neighbour_max_v
        return limits

    def step(self, tick: Tick) -> None:
        """Write the tonal values into the asset's readings, and judge the four alarms."""
        if not self._witness:
            return
        sent, received = self._tone(self._witness), self._tone("receiver")
        calm, last = self._outlet.calm, self._last
        if not (calm and last and last[0] is sent and last[1] is received):
            self._verdicts.clear()
            carrier_hz, self._miskeyed = self._judge_sender(sent)
            if "receiver" in self._requests:
                self._judge_neighbours(received, carrier_hz)
            self._last = (sent, received) if calm else None
        for code, (holds, evidence) in self._verdicts.items():
            self._judge(code, holds, evidence)
        if self._phased:
            both = (self._signals[name].measured for name in (self._witness, "receiver"))
            self._outlet.values["phase_deg"] = self.phase_deg = _phase_deg(*both)
            self._time_signal(sent, received)
        if "receiver" in self._requests:
            self._judge_interference(received, self._miskeyed)

    def _tone(self, name: str) -> ToneReading | None:
        measured = self._signals[name].measured if name in self._requests else None
        return measured.tone if measured else None

    def _time_signal(self, sent: ToneReading | None, got: ToneReading | None) -> None:
        delays_ms, values = self._delays_ms, self._outlet.values
        if not (sent and got) or sent.keying_rad is None or got.keying_rad is None:
            delays_ms.clear()
            values["signal_delay_ms"] = None
        elif sent.window == got.window != self._timed and sent.modulation_hz:
            self._timed = got.window
            delays_ms.append(tonal.delay_ms(sent.keying_rad, got.keying_rad, sent.modulation_hz))
            # Finer steps are noise, and would only load the link.
            values["signal_delay_ms"] = round(statistics.median(delays_ms), 2)

    def _judge_sender(self, tone: ToneReading | None) -> tuple[float | None, bool]:
        """Returns the carrier being sent, and whether its keying is wrong."""
        limits, active = self._limits, self._outlet.active
        carrier_hz = modulation_hz = depth = None
        # Silence, as under a train, clears no alarm, but it does forget a suspicion.
        off_carrier = False if tone and "TC_CARRIER" not in active else None
        miskeyed = False if tone and "TC_KEYING" not in active else None
        if tone and self._strays(tone):
            carrier_hz, off_carrier = tone.stray_hz, True
        elif tone and tone.carrier_hz:
            carrier_hz, modulation_hz, depth = tone.carrier_hz, tone.modulation_hz, tone.depth
            if tone.heard >= self._audible:
                miskeyed = limits.keying_wrong(modulation_hz, depth, "TC_KEYING" in active)
                # In the rails a steady tone may be anyone's, so it says nothing of the generator.
                if modulation_hz or not self._in_rails:
                    off_carrier = limits.carrier_wrong(carrier_hz, "TC_CARRIER" in active)
        self._outlet.values.update(carrier_hz=carrier_hz, modulation_hz=modulation_hz, depth=depth)
        self._verdict(
            "TC_CARRIER",
            off_carrier,
            input=self._witness,
            carrier_hz=carrier_hz,
            nominal_carrier_hz=limits.carrier_hz,
            carrier_tolerance_hz=limits.carrier_tolerance_hz,
        )
        self._verdict(
            "TC_KEYING",
            miskeyed,
            input=self._witness,
            modulation_hz=modulation_hz,
            nominal_modulation_hz=limits.modulation_hz,
            modulation_tolerance_hz=limits.modulation_tolerance_hz,
            depth=depth,
            depth_min=limits.depth_min,
        )
        return carrier_hz, bool(miskeyed)

    def _strays(self, tone: ToneReading) -> bool:
        levels = tone.stray_level, tone.heard, self._audible
        return bool(tone.stray_hz and tonal.is_stray(tone.stray_hz, *levels, self._in_rails))

    def _judge_neighbours(self, tone: ToneReading | None, sent_hz: float | None) -> None:
        values, limit_v = self._outlet.values, self._neighbour_max_v
        if not tone:
            values.update((name, None) for name in values if name.startswith("neighbour_"))
            return
        values.update((f"neighbour_{hz:g}_v", level) for hz, level in tone.neighbours.items())
        # A generator on a neighbour's carrier has been named already.
        own_hz = (sent_hz or 0, *self._shared_hz)
        others = [
            (level_v, hz)
            for hz, level_v in tone.neighbours.items()
            if all(abs(hz - own) > tonal.BAND_HALF_WIDTH_HZ for own in own_hz)
        ]
        if limit_v:
            level_v, carrier_hz = max(others, default=(0.0, None))
            self._verdict(
                "TC_NEIGHBOUR",
                tonal.exceeds(level_v, limit_v, "TC_NEIGHBOUR" in self._outlet.active),
                neighbour_hz=carrier_hz,
                neighbour_v=level_v,
                neighbour_max_v=limit_v,
            )

    def _judge_interference(self, tone: ToneReading | None, miskeyed: bool) -> None:
        level_v = self._signals["receiver"].level
        noise_v = None
        if tone and tone.interference is not None:
            self._interference_v.append(tone.interference)
            noise_v = statistics.median(self._interference_v)
        else:
            self._interference_v.clear()
        ratio_db = None
        if tone and tone.keyed and level_v and noise_v:
            ratio_db = 20 * math.log10(level_v / noise_v)
        self._outlet.values.update(interference_v=noise_v, signal_to_interference_db=ratio_db)
        if level_v is None or noise_v is None or not self._pick_up_v:
            return
        limit_v = self._limits.interference_max(level_v, self._pick_up_v)
        raised = "TC_INTERFERENCE" in self._outlet.active
        off_carrier = "TC_CARRIER" in self._outlet.active
        excused = not raised and tonal.interference_excused(miskeyed, off_carrier, self._in_rails)
        evidence = {
            "receiver_v": level_v,
            "interference_v": noise_v,
            "interference_max_v": limit_v,
            "signal_to_interference_db": ratio_db,
        }
        too_much = tonal.exceeds(noise_v, limit_v, raised) and not excused
        self._judge("TC_INTERFERENCE", too_much, evidence)

    def _verdict(self, code: str, holds: bool | None, **evidence: Any) -> None:
        self._verdicts[code] = holds, evidence

    def _judge(self, code: str, holds: bool | None, evidence: dict[str, Any]) -> None:
        self._outlet.judge(code, holds, lambda: self.explain(code, evidence), counted=self.counted)


def _phase_deg(sent: Measured | None, received: Measured | None) -> float | None:
    phases_rad = [
        each.tone.phase_rad + each.turned_rad
        for each in (sent, received)
        if each and each.tone and each.tone.phase_rad is not None
    ]
    if len(phases_rad) < 2:
        return None
    return (math.degrees(phases_rad[1] - phases_rad[0]) + 180) % 360 - 180
