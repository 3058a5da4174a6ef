"""Follows the cab-signal code on one input: its carrier, level, aspect and times."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from monitor.dsp.canceller import HIGHEST_RATE_HZ
from monitor.dsp.pulse_envelope import STEP_S, PulseEnvelopes, pulse_level
from monitor.dsp.pulse_pattern import Pattern, find_period, fold
from monitor.station.asset_monitor import Signal, WiringError
from monitor.station.outlet import Tick
from rules.cab_codes import CARRIERS_HZ, PERIODS_S, STOPPED_BELOW, Code, read_code

LEAST_DECODED_RATE_HZ = 20.0
_LEAST_PULSED_RATE_HZ = 4.0
_SIDEBANDS_HZ = 12.5

# The longest gap of any code is 0.78 s, so these stretches always hold a pulse.
_LEVEL_S, _LEAST_LEVEL_S = 1.3, 0.9
_DECODE_EVERY_S = 0.5
_HELD_S = 5.0
_PAUSES_S = 3.5
_RECENT_S, _KEPT_S = 12.0, 62.0

# The noise in which so many periods give the aspect, as a share of the pulses' height.
_MOST_NOISE = {2: 0.15, 3: 0.25, 6: 0.45}
# At the start there are not six, and these must do.
_ENOUGH_PERIODS = 4
# Periods may differ by this much more than the noise in their gaps explains.
_MOST_UNEVENNESS = 0.25
_WANTED_DOUBT_S, _PRECISE_S = 0.002, 0.0042
_MOST_PERIODS = 32


@dataclass(frozen=True, slots=True)
class Times:
    """A code averaged over the cycles since its aspect began."""

    code: Code
    doubt_s: float
    """How far any of its times may be from the truth."""
    precise: bool
    """Good to 20 ms, and so worth showing."""


@dataclass(frozen=True, slots=True)
class _Heard:
    row: int
    period: int
    pattern: Pattern
    code: Code | None

    @property
    def kind(self) -> tuple[int, int] | None:
        return (self.row, self.code.aspect) if self.code else None


class CodeReader:
    """Call `step` on every tick, and read the attributes. None is unknown."""

    def __init__(self, name: str, signal: Signal, carrier_hz: int | None) -> None:
        self.level: float | None = None
        """RMS during the pulses. It follows a steady level, and falls when the pulses stop."""
        self.carrier_hz = carrier_hz
        """As configured, or the last on which a code was read."""
        self.code: Code | None = None
        """Good for its aspect and transmitter."""
        self.times: Times | None = None
        self.ever_read = False
        self.raw = signal.wire.kind == "waveform"
        self.decodes = signal.rate_hz >= LEAST_DECODED_RATE_HZ
        self._signal = signal
        self._carriers_hz = _carriers_of(name, signal, carrier_hz) if self.raw else [0]
        self._envelopes = PulseEnvelopes(signal.rate_hz, self._carriers_hz, _KEPT_S, signal.gain)
        self._recent: deque[float] = deque(maxlen=math.ceil(_LEVEL_S * signal.rate_hz))
        self._row: int | None = None
        self._heard: _Heard | None = None
        self._since_s = self._confirmed_s = self._decoded_s = self._timed_s = -math.inf
        self._agreed_s = self._code_level = 0.0
        self._kind: tuple[int, int] | None = None

    def step(self, tick: Tick) -> None:
        signal = self._signal
        if signal.rate_hz < _LEAST_PULSED_RATE_HZ:
            self.level = signal.level
            return
        if not (self.decodes or self.raw):
            self.level = self._slow_level()
            return
        self._envelopes.push(signal.samples)
        if self.decodes and tick.end_s - self._decoded_s >= _DECODE_EVERY_S:
            self._decoded_s = tick.end_s
            self._decode(tick.end_s)
        self.level = None if signal.level is None else self._level()
        # Folding remembers a code for seconds after its last pulse.
        if self.level is None or (self.code and self.level < STOPPED_BELOW * self._code_level):
            self.code = self.times = self._kind = None

    def _slow_level(self) -> float | None:
        """At so few samples a pulse, the level is the middle one of the highest."""
        signal, recent = self._signal, self._recent
        recent.extend(value for value in signal.samples.tolist() if not math.isnan(value))
        if signal.level is None:
            recent.clear()
        if len(recent) < _LEAST_LEVEL_S * signal.rate_hz:
            return None
        top = max(recent)
        tops = sorted(value for value in recent if value >= top - 0.2 * abs(top))
        return tops[len(tops) // 2]

    def pulsing(self) -> bool:
        """Whether the input goes on and off as often as a code would, in whatever rhythm."""
        if not self.level:
            return False
        on = self._envelopes.latest(self._loudest()[1], 5.0) > self.level / 2
        return bool(np.count_nonzero(on[1:] != on[:-1]) >= 4)

    def pause_level(self) -> float | None:
        """What stands on the carrier between the pulses of a waveform whose code is being read."""
        if not (self.code and self.level) or self._row is None:
            return None
        level = self._envelopes.floor(self._row, _PAUSES_S)
        return level if level is not None and level < 0.8 * self.level else None

    def _level(self) -> float | None:
        level = self._loudest()[0]
        if level is None:
            return None
        # In noise the mean of several periods is the better figure, until the level really moves.
        heard = self._heard
        if heard and heard.code:
            pattern = heard.pattern
            if abs(level - pattern.level) < 2.5 * pattern.gap_noise * pattern.level:
                return pattern.level
        return level

    def _loudest(self) -> tuple[float | None, int]:
        """The level and row of the code's carrier; before any code is read, of the strongest."""
        found = []
        for row in range(len(self._carriers_hz)) if self._row is None else [self._row]:
            envelope = self._envelopes.latest(row, _LEVEL_S)
            if len(envelope) * STEP_S >= _LEAST_LEVEL_S:
                # A transducer rounds the pulses off, so only their tops count.
                found.append((pulse_level(envelope, 0.5 if self.raw else 0.8), row))
        return max(found) if found else (None, 0)

    def _decode(self, now_s: float) -> None:
        before, heard = self._heard, self._listen()
        self._heard = heard
        if not (heard and heard.code and before and heard.kind == before.kind):
            self._agreed_s = now_s
        if heard and self._settled(heard, now_s):
            if heard.kind != self._kind:
                self._kind, self._since_s, self.times = heard.kind, now_s, None
            self._row, self._confirmed_s, self._code_level = heard.row, now_s, heard.pattern.level
            self.carrier_hz = self._carriers_hz[heard.row] or self.carrier_hz
            self.code, self.ever_read = heard.code, True
            self._time(heard, now_s)
        elif now_s - self._confirmed_s > _HELD_S:
            self.code = self.times = self._kind = None

    def _settled(self, heard: _Heard, now_s: float) -> bool:
        """A mean of several periods passes through mixtures of two aspects, for up to a period."""
        mixed = self._kind not in (None, heard.kind) and heard.pattern.periods > 2
        return now_s - self._agreed_s > (heard.period * STEP_S if mixed else 0)

    def _listen(self) -> _Heard | None:
        if self._row is not None and (heard := self._hear(self._row)) and heard.code:
            return heard
        found = filter(None, map(self._hear, range(len(self._carriers_hz))))
        return max(found, key=lambda heard: heard.pattern.level, default=None)

    def _hear(self, row: int) -> _Heard | None:
        envelope = self._envelopes.latest(row, _RECENT_S)
        if not (period := find_period(envelope, *PERIODS_S)):
            return None
        for periods, most_noise in _MOST_NOISE.items():
            pattern = fold(envelope, period, periods)
            if not pattern or pattern.periods < min(periods, _ENOUGH_PERIODS):
                continue
            noise, gap_noise = pattern.noise, pattern.gap_noise
            if max(noise, gap_noise) <= most_noise and noise - gap_noise <= _MOST_UNEVENNESS:
                return _Heard(row, period, pattern, read_code(pattern.times_s))
        return None

    def _time(self, heard: _Heard, now_s: float) -> None:
        """Average as many periods as the noise calls for, but none of an earlier aspect."""
        period_s = heard.period * STEP_S
        if self.times and now_s - self._timed_s < period_s / 2:
            return
        needed = heard.pattern.periods * (heard.pattern.doubt_s / _WANTED_DOUBT_S) ** 2
        at_hand = heard.pattern.periods // 2 + (now_s - self._since_s + _DECODE_EVERY_S) / period_s
        periods = int(min(max(needed, 3), at_hand, _MOST_PERIODS))
        envelope = self._envelopes.latest(heard.row, (periods + 0.5) * period_s)
        pattern = fold(envelope, heard.period, periods)
        code = read_code(pattern.times_s) if pattern else None
        if pattern and code and heard.code and code.aspect is heard.code.aspect:
            # An edge is placed no better than one sample of a level, or a sixth of a carrier wave.
            carrier_hz = self._carriers_hz[heard.row]
            grain_s = max(0.005, 1 / (6 * carrier_hz or self._signal.rate_hz))
            # A little slack once shown, or times at the border would come and go.
            most_s = _PRECISE_S * (1.15 if self.times and self.times.precise else 1)
            self.times = Times(code, 3 * pattern.doubt_s + grain_s, pattern.doubt_s <= most_s)
            self._timed_s = now_s


def _carriers_of(name: str, signal: Signal, carrier_hz: int | None) -> list[int]:
    """The carriers to listen on. Raises `WiringError` where the source's rate allows none."""
    wanted, rate_hz = [carrier_hz] if carrier_hz else CARRIERS_HZ, signal.rate_hz
    if rate_hz > HIGHEST_RATE_HZ:
        cause = f"{rate_hz:g} samples/s is more than the limit of {HIGHEST_RATE_HZ:g}"
        raise WiringError(f"inputs.{name}", cause)
    if reached := [hz for hz in wanted if 2 * (hz + _SIDEBANDS_HZ) <= rate_hz]:
        return reached
    raise WiringError(
        f"inputs.{name}",
        f"the source's {rate_hz:g} samples/s cannot carry a {wanted[0]} Hz code, which needs at"
        f" least {2 * (wanted[0] + _SIDEBANDS_HZ):g}: use a faster source, or a transducer with"
        ' kind = "level"',
    )
