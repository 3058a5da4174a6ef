"""Live ballast resistance, from the receiver against the generator while the circuit is clear."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from monitor.kinds.track_circuit.table.line import LineSettings
from monitor.station.asset_monitor import Signal, WiringError
from monitor.station.outlet import Outlet, Tick
from rules import ballast
from rules.rail_line.ballast import BallastCurve, Calibration, Estimate, Tolerances
from rules.rail_line.two_port import polar

_SPELL_S = 5.0
"""Ticks are averaged over this long, and two such spells in a row must agree."""
_LEAST_NOISE = 0.002
# End equipment that is not described may be anything, and only calibration points pin it down.
_UNKNOWN_GAIN, _UNKNOWN_ENDS, _UNKNOWN_BEYOND = 3.0, 0.7, 0.15
_WORST_CALIBRATION_SIGMAS = 5.0


class BallastWatch:
    """Estimates one circuit's ballast. Make it where `line` is given and no `ballast` is wired.

    Call `step` on every tick. It publishes `ballast_ohm_km` with its range, so the owner should
    not. If `lack` is None, k8 comes from `low`.
    """

    def __init__(
        self,
        line: LineSettings,
        carrier_hz: float,
        length_km: float,
        ballast_min_ohm_km: float,
        signals: Mapping[str, Signal],
        outlet: Outlet,
    ) -> None:
        self.lack = _lack(line, signals)
        """What the estimate needs and does not have, worded for `rules()`; or None."""
        self.low: bool | None = None
        """Whether the whole range is below the limit. None: no estimate, or a range across it.

        It holds through a train. While it is None, k8 should neither raise nor clear FR16.
        """
        self._limit_ohm_km = ballast_min_ohm_km
        self._signals, self._outlet = signals, outlet
        self._curve = None if self.lack else curve_of(line, carrier_hz, length_km)
        phased = {p.ballast_ohm_km for p in line.calibration if p.phase_deg is not None}
        self._knows_phase = line.described or bool(phased)
        self._knows_ends = line.described or (len(phased) >= 3 and max(phased) >= 4 * min(phased))
        self._spell = _Spell()
        self._last: _Mean | None = None
        self._recent: deque[_Taken] = deque()
        self._held: _Taken | None = None
        self._misfit: float | None = None
        self._low_since_s: float | None = None

    def step(self, tick: Tick, clear: bool, phase_deg: float | None) -> None:
        """`clear`: no train is known on the circuit or beside it, and its feed is sound.

        `phase_deg` is `TonalWatch.phase_deg`. Settling, trains that no input shows and breaks are
        dealt with here.
        """
        if self._curve is None:
            return
        level = self._level() if clear else None
        if level is None:
            self._spell, self._last, self._misfit = _Spell(), None, None
        else:
            self._spell.add(level, phase_deg if self._knows_phase else None, tick.length_s)
            if self._spell.length_s >= _SPELL_S:
                self._end_spell(self._curve, tick.end_s)
        if self._held and tick.end_s - self._held.at_s > ballast.HOLD_S:
            self._hold(None)
        estimate = self._held.estimate if self._held else None
        self._outlet.values.update(
            ballast_ohm_km=estimate.ohm_km if estimate else None,
            ballast_low_ohm_km=estimate.low_ohm_km if estimate else None,
            ballast_high_ohm_km=estimate.high_ohm_km if estimate else None,
            ballast_misfit=self._misfit,
        )

    def relearn(self) -> None:
        """The circuit has been worked on: its former level says nothing of the present one."""
        self._recent.clear()
        self._hold(None)

    def _level(self) -> float | None:
        sent, received = self._signals["generator"], self._signals["receiver"]
        if sent.level is None or received.level is None or sent.clipped or received.clipped:
            return None
        level = received.level / sent.level if sent.level > 0 else 0.0
        return level if 0 < level < math.inf else None

    def _end_spell(self, curve: BallastCurve, now_s: float) -> None:
        before, mean = self._last, self._spell.mean()
        self._spell, self._last = _Spell(), mean
        if before is None:
            return
        noise = max(_LEAST_NOISE, min(before.noise, mean.noise))
        if not ballast.steady(mean.log_level - before.log_level, noise):
            return
        # The later spell only vouches for the earlier: a train may have begun to tell on it.
        estimate = curve.estimate(math.exp(before.log_level), before.phase_deg, noise)
        self._misfit = estimate.misfit
        taken = _Taken(now_s, before, estimate)
        if self._recent and now_s - self._recent[-1].at_s > ballast.LONGEST_DOUBT_S:
            self._recent.clear()
        driest = max(self._recent, key=lambda earlier: earlier.estimate.ohm_km, default=taken)
        change = _change(driest.mean, before)
        sudden = ballast.sudden(change, noise)
        fell = sudden and (estimate.ohm_km < driest.estimate.ohm_km or not estimate.fits)
        # Only the phase can show that a sudden fall is a downpour, and nothing else.
        phased = self._knows_ends and None not in (driest.mean.phase_deg, before.phase_deg)
        doubted = fell and (not phased or curve.could_be_other(driest.estimate.ohm_km, change))
        if estimate.fits and not doubted:
            self._recent.append(taken)
            while now_s - self._recent[0].at_s > ballast.SUDDEN_S:
                self._recent.popleft()
            self._hold(taken)
        elif fell and self._held:
            # The estimates made on the way down were already spoilt.
            self._hold(driest)

    def _hold(self, taken: "_Taken | None") -> None:
        self._held, found, limit = taken, taken and taken.estimate, self._limit_ohm_km
        self.low = ballast.low(found.low_ohm_km, found.high_ohm_km, limit) if found else None
        if not (taken and self.low):
            self._low_since_s = None
            return
        if self._low_since_s is None:
            self._low_since_s = taken.at_s
        sure = self._knows_ends and taken.mean.phase_deg is not None
        self.low = sure or taken.at_s - self._low_since_s >= ballast.PROOF_S or None


def curve_of(line: LineSettings, carrier_hz: float, length_km: float) -> BallastCurve:
    """Raises `WiringError` where the calibration points cannot all be true."""
    # A tolerance in percent is two standard deviations.
    tolerances = Tolerances(
        gain=line.gain_tolerance_pct / 200 if line.described else _UNKNOWN_GAIN,
        rail=line.rail_tolerance_pct / 200,
        ends=line.ends_tolerance_pct / 200 if line.described else _UNKNOWN_ENDS,
        meter=line.meter_tolerance_pct / 200,
        reading=line.reading_tolerance_pct / 200,
        beyond=0.0 if line.described else _UNKNOWN_BEYOND,
    )
    points = [
        Calibration(point.ballast_ohm_km, point.receiver_v / point.generator_v, point.phase_deg)
        for point in line.calibration
    ]
    curve = BallastCurve(line.circuit(carrier_hz, length_km), tolerances, points)
    if curve.calibration_misfit > _WORST_CALIBRATION_SIGMAS:
        raise WiringError(
            "line.calibration",
            "these points contradict each other or the circuit: "
            "check them, the length and the end equipment",
        )
    return curve


def _lack(line: LineSettings, signals: Mapping[str, Signal]) -> str | None:
    if not ("generator" in signals and "receiver" in signals):
        return "needs ballast, or generator and receiver"
    if not (line.described or line.calibration):
        return "needs ballast, or the line's end equipment or calibration points"
    return None


class _Mean(NamedTuple):
    log_level: float
    phase_deg: float | None
    noise: float


class _Taken(NamedTuple):
    at_s: float
    mean: _Mean
    estimate: Estimate


def _change(before: _Mean, now: _Mean) -> complex:
    """Of the level's logarithm and, as the imaginary part, of the phase in radians."""
    turn_deg = 0.0
    if before.phase_deg is not None and now.phase_deg is not None:
        turn_deg = (now.phase_deg - before.phase_deg + 180) % 360 - 180
    return complex(now.log_level - before.log_level, math.radians(turn_deg))


@dataclass(slots=True)
class _Spell:
    """Sums over a few seconds of ticks."""

    length_s: float = 0.0
    count: int = 0
    logs: float = 0.0
    squares: float = 0.0
    phased_count: int = 0
    direction: complex = 0j

    def add(self, level: float, phase_deg: float | None, tick_s: float) -> None:
        log_level = math.log(level)
        self.length_s += tick_s
        self.count += 1
        self.logs += log_level
        self.squares += log_level**2
        if phase_deg is not None:
            self.phased_count += 1
            self.direction += polar(1.0, phase_deg)

    def mean(self) -> _Mean:
        log_level = self.logs / self.count
        variance = max(0.0, self.squares / self.count - log_level**2)
        # Levels are measured over about a second, so faster ticks are not independent.
        noise = math.sqrt(variance / min(self.count, self.length_s))
        phase_deg = math.degrees(math.atan2(self.direction.imag, self.direction.real))
        return _Mean(log_level, phase_deg if 2 * self.phased_count > self.count else None, noise)
