"""Measures one throw, with no knowledge of what is usual for its machine."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from rules.points.phases import boundaries, motor_length, notch_depth
from rules.points.trace import RATE_HZ, Curve, Machine, Trace, count, middle, smoothed

PROFILE_POINTS = 50
PROFILE_STEPS = (np.arange(PROFILE_POINTS) + 0.5) / PROFILE_POINTS
"""Where the points of a profile lie, as shares of the motor's run."""
_TINY = 1e-6


@dataclass(frozen=True, slots=True)
class Signature:
    """What is remembered of a throw. Shares are of its level in the movement."""

    time: float
    duration_s: float
    profile: tuple[float, ...]
    """The load at even steps through the motor's run."""
    surge: float
    swing: float
    """The height of repeated rises and falls, as a share."""
    roughness: float
    """The scatter from point to point beyond the probe's own noise, as a share."""
    jump: float
    """The largest brief departure, as a share."""
    resolution: float
    """The step of a coarse transducer, as a share."""
    plateau_s: float
    """For how long the load stands still before the motor stops."""
    plateau_step: float
    """How far that plateau lies above the load before it, as a share."""
    tail_s: float | None
    """0 where there is no tail, None where its end was not seen."""
    tail: float | None
    lines: tuple[float, ...] = ()
    """The strongest spectral line of each band, as a share of the current."""
    notch: float | None = None
    """In power alone: the depth of the dip before the tail, as a share of the tail."""


@dataclass(frozen=True, slots=True)
class Measured:
    """A throw with its signature, and what else the rules and the reports need."""

    trace: Trace
    motor: Curve
    signature: Signature
    level: float
    plateau: float
    phase_gap_s: float
    """For how long one phase was missing while the others carried current."""
    complete: bool
    """The motor's whole run was seen."""

    @property
    def has_tail(self) -> bool:
        return self.signature.tail is not None

    def missing_phase(self, machine: Machine) -> str:
        """The phase that stays furthest below the others while the motor runs."""
        currents = self.trace.currents[:, : len(self.motor)]
        lacking = currents < 0.62 * currents.max(axis=0)
        return machine.phases[int(lacking.sum(axis=1).argmax())]

    def tail_phases(self, machine: Machine) -> str | None:
        """The phases that carry the tail, such as "AB". None unless another probe is idle."""
        if not self.signature.tail or len(self.trace.currents) < 2:
            return None
        levels = np.median(self.trace.currents[:, len(self.motor) :], axis=1) / self.signature.tail
        if ((levels > 0.3) & (levels < 0.6)).any() or (len(levels) == 3 and sum(levels > 0.3) != 2):
            return None
        return "".join(name for name, on in zip(machine.phases, levels > 0.3, strict=False) if on)

    def phases(self, jammed: bool = False) -> dict[str, tuple[float, float]]:
        """The start and end of each phase, in seconds. A jammed throw ends on the clutch."""
        length = len(self.motor)
        if jammed:
            slips = length - count(self.signature.plateau_s)
            surge, unloaded, _ = boundaries(self.motor[: max(slips, count(1.0))])
            inner = surge, unloaded, max(unloaded, slips)
        else:
            inner = boundaries(self.motor)
        edges = (0, *inner, length, len(self.trace.load))
        names = ("surge", "unloaded", "movement", "clutch" if jammed else "locking", "tail")
        return {
            name: (start / RATE_HZ, stop / RATE_HZ)
            for name, start, stop in zip(names, edges, edges[1:], strict=False)
            if stop > start and (name != "tail" or self.has_tail)
        }

    def features(self, machine: Machine, jammed: bool = False) -> dict[str, float | None]:
        """The length and level of each phase, and the texture of the movement."""
        found: dict[str, float | None] = {}
        for name, (start_s, stop_s) in self.phases(jammed).items():
            part = self.trace.load[count(start_s) : count(stop_s)]
            found[f"{name}_s"] = stop_s - start_s
            found[machine.named(name)] = float(part.max() if name == "surge" else middle(part))
        found["swing_pct"] = 100 * self.signature.swing
        found["roughness_pct"] = 100 * self.signature.roughness
        if len(self.trace.currents) > 1:
            levels = np.median(self.trace.currents[:, : len(self.motor)], axis=1)
            found["imbalance_pct"] = float(100 * np.ptp(levels) / max(levels.mean(), _TINY))
        return found


def measure(trace: Trace, machine: Machine, time: float, length: int | None = None) -> Measured:
    """`length` says for how many points the motor ran, where the curve alone leaves doubt."""
    length = length or motor_length(trace, machine)
    motor, after = trace.load[:length], trace.load[length:]
    clean = np.maximum(smoothed(motor, 2 * trace.hold + 1), _TINY)
    body = slice(min(length // 5, count(0.8)), length - min(length // 10, count(0.3)))
    level = middle(clean[body])
    probes = trace.currents[:, body] if machine.unit == "A" else motor[None, body]
    resolution = min(0.1, _resolution(probes[0]) / level)
    plateau, plateau_s, plateau_step = _plateau(clean, machine.margins.clutch, resolution)
    has_tail = machine.three_phase and len(after) >= count(0.16)
    tail = middle(trace.drive[length:]) if has_tail else None
    signature = Signature(
        time=time,
        duration_s=length / RATE_HZ,
        profile=tuple(_rounded(value) for value in _profile(clean)),
        surge=_rounded(motor[: max(count(0.45), length // 10)].max()),
        swing=_rounded(_swing(clean) / level),
        roughness=_rounded(_roughness(probes[:, :: trace.hold], trace.noise) / level),
        jump=_rounded(np.abs(clean - smoothed(clean, 8 * trace.hold))[body].max() / level),
        resolution=_rounded(resolution),
        plateau_s=plateau_s,
        plateau_step=_rounded(plateau_step),
        tail_s=has_tail * len(after) / RATE_HZ if trace.end_seen else None,
        tail=None if tail is None else _rounded(max(tail, _TINY)),
        notch=round(notch_depth(after), 2) if has_tail and not len(trace.currents) else None,
    )
    complete = trace.whole and (trace.end_seen or has_tail)
    gap_s = _phase_gap_s(trace.currents[:, body])
    return Measured(trace, motor, signature, level, plateau, gap_s, complete)


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _profile(motor: Curve) -> Curve:
    averaged = uniform_filter1d(motor, (len(motor) // PROFILE_POINTS) | 1, mode="nearest")
    centres = PROFILE_STEPS * len(motor) - 0.5
    profile: Curve = np.interp(centres, np.arange(len(motor)), averaged)
    return profile


def _resolution(curve: Curve) -> float:
    steps = np.abs(np.diff(curve))
    moved = steps[steps > _TINY]
    return float(moved.min()) if len(moved) else 0.0


def _swing(motor: Curve) -> float:
    """The highest hump is left out: one hump is a shape, several are jerks."""
    # It takes a second to load, which a command that judges no throw is spared.
    from scipy.signal import find_peaks

    length = len(motor)
    stretch = smoothed(motor, 5 if length > count(2) else 1)[length // 8 : int(0.86 * length)]
    # A coarse transducer gives one hump several equal tops. The tilt leaves it only one.
    stretch = stretch + _TINY * np.linspace(0, 1, len(stretch))
    heights = np.sort(find_peaks(stretch, prominence=0)[1]["prominences"])
    return float(heights[-3:-1].sum() / 2)


def _roughness(probes: Curve, noise: float) -> float:
    if probes.shape[1] < 8:
        return 0.0
    # For white noise, the median size of the second difference is 1.65 standard deviations.
    scatter = np.median(np.abs(np.diff(probes, 2))) / 1.65
    return float(np.sqrt(max(0.0, scatter**2 - (1.5 * noise) ** 2)))


def _plateau(motor: Curve, least_step: float, resolution: float) -> tuple[float, float, float]:
    """The level at which the run ends, for how long it has stood there, and the step up to it."""
    steady = smoothed(motor[: max(3, len(motor) - count(0.12))], count(0.3))
    last = steady[-count(1.2) :]
    level = middle(last)
    # A slipping clutch chatters, so the band widens with the scatter of the last stretch.
    band = (0.5 * least_step + resolution) * level + 2 * middle(np.abs(last - level))
    away = np.flatnonzero(np.abs(steady - level) > min(band, 0.2 * level))
    start = int(away[-1]) + 1 if len(away) else 0
    before = middle(steady[int(0.4 * start) : start]) if start >= count(0.8) else level
    return level, (len(steady) - start) / RATE_HZ, float(level / before - 1)


def _phase_gap_s(currents: Curve) -> float:
    if len(currents) < 2:
        return 0.0
    strongest, weakest = currents.max(axis=0), currents.min(axis=0)
    level = np.quantile(strongest, 0.25)
    missing = (weakest < 0.62 * level) & (strongest > 0.9 * level)
    # One point alone is a glitch of the probe.
    lasting = missing[1:] & missing[:-1]
    return float(lasting.sum() + lasting.any()) / RATE_HZ
