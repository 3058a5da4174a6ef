"""Point motors driving a turnout, by their equations.

    simulate_throw(SeriesMotor(), 150, Conditions("dirty_chairs", 0.5))["current"]

gives the samples of one throw, from the first current to the last.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.kinds.point.simulation.turnout import TRAVEL, Conditions, Turnout

_Array = NDArray[np.float64]
Channels = dict[str, _Array]
"""Samples, by the names of a point's inputs."""

_STEP_S = 0.004
_PHASES = ("current", "current_b", "current_c")
_SLIP_AFTER = 0.075
"""The travel for which momentum carries a load that is beyond the clutch."""

_DC_TURNOUT = Turnout(unloaded=0.7, locking=2.2, clutch=2.3, grit=4.0)
_AC_TURNOUT = Turnout(unloaded=0.5, locking=1.2, clutch=3.4)


@dataclass(frozen=True, slots=True)
class SeriesMotor:
    """V = R i + L di/dt + φ ω with torque φ i, on a rectified supply. The defaults follow a ZD6.

    The flux φ is proportional to i, as in the textbook motor, until the iron saturates.
    """

    voltage_v: float = 152.0
    resistance_ohm: float = 17.0
    inductance_h: float = 0.06
    moving_a: float = 0.72
    saturation_a: float = 1.0
    run_up_s: float = 2.0
    """How long the torque that moves the blades would take to bring the rotor to speed."""
    throw_s: float = 3.0
    cut_off_s: float = 10.0
    turnout: Turnout = _DC_TURNOUT

    def flux(self, current_a: float) -> float:
        """Relative to the flux while moving healthy blades."""
        knee = self.saturation_a
        return current_a * (knee + self.moving_a) / (self.moving_a * (knee + current_a))


@dataclass(frozen=True, slots=True)
class InductionMotor:
    """The per-phase equivalent circuit of a three-phase motor, and its detection circuit."""

    voltage_v: float = 220.0
    stator_ohm: float = 13.0
    rotor_ohm: float = 14.0
    leakage_ohm: float = 22.0
    magnetising_ohm: float = 103.0
    moving_w: float = 190.0
    run_up_s: float = 0.5
    throw_s: float = 4.6
    cut_off_s: float = 13.0
    tail_a: float = 0.58
    tail_s: float = 0.8
    turnout: Turnout = _AC_TURNOUT


def simulate_throw(
    motor: SeriesMotor | InductionMotor,
    rate_hz: float,
    conditions: Conditions | None = None,
    *,
    waveform: bool = False,
    mains_hz: float = 50.0,
    seed: int | np.random.Generator = 0,
) -> Channels:
    """One throw, free of noise: levels as transducers give them, or raw waveforms."""
    conditions, random = conditions or Conditions(), np.random.default_rng(seed)
    shaft = _Shaft(motor, conditions, random)
    mains_rad_s = 2 * np.pi * mains_hz if waveform else 0.0
    if isinstance(motor, SeriesMotor):
        return _series_throw(motor, conditions, shaft, rate_hz, mains_rad_s)
    return _induction_throw(motor, conditions, shaft, rate_hz, mains_rad_s)


class _Shaft:
    """J dω/dt = motor torque - load, with the clutch between rotor and blades. Speed 1 is usual."""

    def __init__(
        self,
        motor: SeriesMotor | InductionMotor,
        conditions: Conditions,
        random: np.random.Generator,
    ) -> None:
        self.speed = self.travel = self._time_s = self._overloaded = 0.0
        self._loads = motor.turnout.loads(conditions, random).tolist()
        self._clutch = motor.turnout.clutch_torque(conditions)
        self._run_up_s = motor.run_up_s
        # A creeping clutch or a leaking hydraulic drive loses travel at an unchanged load.
        self._throw_s = motor.throw_s * (1 + conditions.degree("slow"))
        self._stalled = conditions.fault in ("no_start", "phase_loss")
        self._cut_off_s = 2.5 if self._stalled else motor.cut_off_s
        if conditions.fault == "interrupted":
            self._cut_off_s = motor.throw_s * max(0.15, 0.95 - conditions.severity)

    @property
    def driven(self) -> bool:
        return self.travel < 1 and self._time_s < self._cut_off_s

    def turn(self, torque: float) -> None:
        self._time_s += _STEP_S
        if self._stalled:
            return
        load = self._loads[int(self.travel * (len(TRAVEL) - 1))]
        gained = self.speed * _STEP_S / self._throw_s
        self._overloaded = self._overloaded + gained if load > self._clutch else 0.0
        if self._overloaded < _SLIP_AFTER and load < 4 * self._clutch:
            self.travel += gained
        else:
            load = self._clutch
        windage = 0.25 * (self.speed**2 - 1)
        self.speed = max(0.0, self.speed + (torque - load - windage) * _STEP_S / self._run_up_s)


def _resampled(steps: _Array, rate_hz: float) -> tuple[_Array, _Array]:
    """Times, and a row for each column of the solver's steps."""
    times = np.arange(math.ceil(len(steps) * _STEP_S * rate_hz)) / rate_hz
    solved = np.arange(len(steps)) * _STEP_S
    # A sample stands for the period that follows it, so a slow one still sees the surge.
    at = times + min(0.5 / rate_hz, 0.02)
    return times, np.array([np.interp(at, solved, column) for column in steps.T])


def _series_throw(
    motor: SeriesMotor, conditions: Conditions, shaft: _Shaft, rate_hz: float, mains_rad_s: float
) -> Channels:
    volts, ohms = motor.voltage_v * conditions.supply, motor.resistance_ohm * conditions.copper
    usual_emf_v = motor.voltage_v - motor.resistance_ohm * motor.moving_a
    current, steps = 1e-3, []
    while shaft.driven:
        # The back EMF acts as a resistance, which makes an implicit step simple and stable.
        total_ohm = ohms + usual_emf_v * shaft.speed * motor.flux(current) / current
        lag = motor.inductance_h / _STEP_S
        current = (volts + lag * current) / (total_ohm + lag)
        shaft.turn(motor.flux(current) * current / motor.moving_a)
        steps.append((current, total_ohm, shaft.speed))
    times, (amps, total, speed) = _resampled(np.array(steps), rate_hz)
    leak_a = 0.8 * conditions.degree("no_load_current") * motor.moving_a
    amps, voltage = amps + leak_a, np.full_like(times, volts)
    if mains_rad_s:
        for order in (2, 4, 6):
            if order * mains_rad_s < np.pi * rate_hz or order == 2:
                ripple = -2 * volts / (order**2 - 1) * np.exp(1j * order * mains_rad_s * times)
                voltage += ripple.real
                amps += (ripple / (total + 1j * order * mains_rad_s * motor.inductance_h)).real
        amps *= _armature_lines(np.cumsum(speed) * 38 / rate_hz, conditions, rate_hz)
    sign = -1 if conditions.reverse else 1
    return {"current": sign * amps, "voltage": sign * voltage}


def _armature_lines(turns: _Array, conditions: Conditions, rate_hz: float) -> _Array:
    """The commutator's faint line, and a damaged section's, which recurs twice a turn."""
    angle = 2 * np.pi * turns
    damage = 0.12 * conditions.degree("motor") * (np.sin(2 * angle) + 0.6 * np.sin(4 * angle))
    lines: _Array = 1 + damage + (0.008 * np.sin(28 * angle) if rate_hz > 3000 else 0)
    return lines


def _induction_throw(
    motor: InductionMotor, conditions: Conditions, shaft: _Shaft, rate_hz: float, mains_rad_s: float
) -> Channels:
    volts, stator_ohm = motor.voltage_v * conditions.supply, motor.stator_ohm * conditions.copper
    leak_siemens = 0.45 * conditions.degree("no_load_current") * motor.moving_w / volts**2
    steps = []
    while shaft.driven:
        slip = max(1e-4, 1 - 0.98 * shaft.speed)
        rotor = complex(motor.rotor_ohm / slip, motor.leakage_ohm)
        gap = 1 / (1 / rotor + 1 / complex(0, motor.magnetising_ohm))
        stator_a = volts / (stator_ohm + gap)
        shaft.turn(3 * abs(stator_a * gap / rotor) ** 2 * rotor.real / motor.moving_w)
        steps.append(stator_a + volts * leak_siemens)
    phasors = np.outer(steps, np.ones(3))
    if conditions.fault == "phase_loss":
        phasors *= (0.87, 0.87, 0)
    if shaft.travel >= 1:
        tail = np.array((1, 0, 1) if conditions.reverse else (1, 1, 0)) * motor.tail_a
        tail_s = motor.tail_s * (1 + 6 * conditions.degree("detection"))
        tail_steps = np.tile(tail * conditions.supply * np.exp(-0.8j), (int(tail_s / _STEP_S), 1))
        phasors = np.vstack((phasors, tail_steps))
    times, rows = _resampled(np.hstack((phasors.real, phasors.imag)), rate_hz)
    amps, voltage = rows[:3] + 1j * rows[3:], np.full_like(times, volts)
    channels = {"power": volts * amps.real.sum(axis=0)}
    if not mains_rad_s:
        return channels | dict(zip(_PHASES, np.abs(amps), strict=True)) | {"voltage": voltage}
    shifts = np.arange(3)[:, None] * 2 * np.pi / 3 * (1 if conditions.reverse else -1)
    carriers = math.sqrt(2) * np.exp(1j * (mains_rad_s * times + shifts))
    waves = (amps * carriers).real * _armature_lines(16 * times, conditions, 0)
    return channels | dict(zip(_PHASES, waves, strict=True)) | {"voltage": volts * carriers[0].real}
