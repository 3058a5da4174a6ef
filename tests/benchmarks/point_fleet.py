"""Simulated point machines that differ in motor, turnout, supply, noise and weather."""

from dataclasses import replace

import numpy as np

from monitor.kinds.point.simulation.machine import InductionMotor, SeriesMotor, simulate_throw
from monitor.kinds.point.simulation.turnout import Conditions
from tests.support.points import PHASES, joined, throws_in

# The motor, the inputs, the rate, whether they are waveforms, and the faults that these can show.
WIRINGS = {
    "dc level": ("dc", ("current",), 25, False, ("friction_high", "friction_low")),
    "dc waveform": ("dc", ("current",), 1000, True, ("friction_high", "friction_low", "motor")),
    "ac power": ("ac", ("power",), 25, False, ("detection",)),
    "ac waveforms": ("ac", (*PHASES, "voltage"), 600, True, ("detection", "phase_loss", "motor")),
}


def some_motor(kind, random):
    def about(spread):
        return random.uniform(1 - spread, 1 + spread)

    if kind == "dc":
        size, motor = random.uniform(0.9, 3), SeriesMotor()
        motor = replace(
            motor,
            moving_a=size * motor.moving_a,
            # From the early saturation of a ZD6 to the textbook motor, which has none.
            saturation_a=size * random.choice((about(0.3), 3, 100)),
            resistance_ohm=motor.resistance_ohm / size * random.uniform(0.9, 1.6),
            inductance_h=motor.inductance_h / size,
            run_up_s=random.uniform(0.3, 2.1),
            throw_s=random.uniform(2.4, 4),
        )
    else:
        motor = InductionMotor(
            magnetising_ohm=103 * about(0.15),
            moving_w=200 * about(0.2),
            throw_s=random.uniform(4, 6.5),
            tail_s=0.8 * about(0.3),
        )
    turnout = replace(
        motor.turnout,
        unloaded=motor.turnout.unloaded * about(0.2),
        locking=motor.turnout.locking * random.uniform(0.85, 1),
        reverse_load=about(0.15),
    )
    return replace(motor, turnout=turnout)


def findings_over(faults, wiring, random, year=None):
    """One new machine's findings. The weather swings by 40 °C over all throws, or `year` throws."""
    kind, inputs, rate_hz, waveform, _ = WIRINGS[wiring]
    motor, season, throws = some_motor(kind, random), random.uniform(0, 2 * np.pi), []
    both_polarities = random.random() < 0.5
    for number, (fault, severity) in enumerate(faults):
        weather_c = (
            10
            + 20 * np.sin(season + 2 * np.pi * number / (year or len(faults)))
            + random.normal(0, 4)
        )
        conditions = Conditions(fault, severity, number % 2 == 1, random.normal(1, 0.03), weather_c)
        throw = simulate_throw(motor, rate_hz, conditions, waveform=waveform, seed=random)
        if kind == "dc" and not both_polarities:
            throw["current"] *= np.sign(throw["current"].mean())
        throws.append({name: throw[name] for name in inputs})
    columns = joined(throws, rate_hz, pause_s=1.5)
    for name, samples in columns.items():
        full = {"power": 350, "voltage": 220}.get(name, motor.moving_a if kind == "dc" else 2)
        samples += (
            random.normal(random.uniform(-0.1, 0.1), random.uniform(0.003, 0.02), len(samples))
            * full
        )
    if "power" in columns:
        columns["power"] = 20 * np.round(columns["power"] / 20)
    found = throws_in(columns, rate_hz, motor=kind, kind="waveform" if waveform else "level")
    assert len(found) == len(faults)
    return [throw.findings for throw in found]
