"""Point diagnosis on simulated machines with varied motors, supply, noise and temperature."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from monitor.simulation.point_machine import InductionMotor, SeriesMotor, simulate_throw
from monitor.simulation.turnout import Conditions
from tests.points import PHASES, joined, throws_in

LOAD_FAULTS = ("dirty_chairs", "jerky", "springing", "high_load", "no_load_current", "slow")
FAILURES = ("obstruction", "interrupted", "no_start")
# The motor, the inputs, the rate, whether they are waveforms, and the faults that these can show.
WIRINGS = {
    "dc level": ("dc", ("current",), 25, False, ("friction_high", "friction_low")),
    "dc waveform": ("dc", ("current",), 1000, True, ("friction_high", "friction_low", "motor")),
    "ac power": ("ac", ("power",), 25, False, ("detection",)),
    "ac waveforms": ("ac", (*PHASES, "voltage"), 600, True, ("detection", "phase_loss", "motor")),
}
MACHINES_EACH = 6
SEED = 1


def some_motor(kind, random):
    def about(spread):
        return random.uniform(1 - spread, 1 + spread)

    if kind == "dc":
        size, motor = random.uniform(0.9, 3), SeriesMotor()
        motor = replace(
            motor,
            moving_a=size * motor.moving_a,
            saturation_a=size * about(0.3),
            resistance_ohm=motor.resistance_ohm / size * random.uniform(0.9, 1.6),
            inductance_h=motor.inductance_h / size,
            run_up_s=random.uniform(0.8, 2.1),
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


def findings_over(faults, wiring, random):
    """One new machine's findings on these faults, through a year's swing of 40 °C."""
    kind, inputs, rate_hz, waveform, _ = WIRINGS[wiring]
    motor, season, throws = some_motor(kind, random), random.uniform(0, 2 * np.pi), []
    both_polarities = random.random() < 0.5
    for number, (fault, severity) in enumerate(faults):
        weather_c = (
            10 + 20 * np.sin(season + 2 * np.pi * number / len(faults)) + random.normal(0, 4)
        )
        conditions = Conditions(fault, severity, number % 2 == 1, random.normal(1, 0.03), weather_c)
        throw = simulate_throw(motor, rate_hz, conditions, waveform=waveform, seed=random)
        if kind == "dc" and not both_polarities:
            throw["current"] *= np.sign(throw["current"].mean())
        throws.append({name: throw[name] for name in inputs})
    columns = joined(throws, rate_hz, pause_s=2)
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


def named_rightly(fault, findings):
    """The fault's own code and no other, but for the obstruction that shows a clutch."""
    expected = {f"PT_{fault.upper()}"} | ({"PT_OBSTRUCTION"} if "friction" in fault else set())
    return set(findings) == expected


def test_moderate_faults_are_named_and_healthy_throws_pass(figure):
    random, totals = np.random.default_rng(SEED), Counter()
    for wiring, (*_, own_faults) in WIRINGS.items():
        counts, wrong = Counter(), Counter()
        for _ in range(MACHINES_EACH):
            faults = [None] * 40
            for fault in random.permutation([*LOAD_FAULTS, *FAILURES, *own_faults] * 2):
                faults += [str(fault), *[None] * random.integers(3, 6)]
            results = findings_over([(fault, 0.5) for fault in faults], wiring, random)
            for fault, findings in zip(faults, results, strict=True):
                right = named_rightly(fault, findings) if fault else not findings
                counts["faults" if fault else "healthy"] += 1
                counts["detected" if fault else "false"] += bool(findings)
                counts["named"] += bool(fault and right)
                if not right:
                    wrong[f"{fault or 'healthy'} as {'+'.join(findings) or 'healthy'}"] += 1
        figure(f"{wiring}: {dict(counts)}\n  {dict(wrong)}")
        totals += counts
    detected, named = (totals[key] / totals["faults"] for key in ("detected", "named"))
    figure(f"{totals['faults']} faults: {detected:.1%} detected, {named:.1%} named rightly")
    figure(f"{totals['false']} false findings in {totals['healthy']} healthy throws")
    assert detected >= 0.99
    assert named >= 0.95
    assert totals["false"] <= 0.002 * totals["healthy"]


@pytest.mark.parametrize("wiring", ["dc level", "ac power"])
def test_gradual_wear_is_flagged_long_before_the_throw_fails(figure, wiring):
    random, leads = np.random.default_rng(SEED), []
    for fault in ("high_load", "dirty_chairs", "springing"):
        faults = [(None, 0)] * 40 + [(fault, severity) for severity in np.linspace(0, 1.6, 400)]
        results = findings_over(faults, wiring, random)
        failed = next(n for n, codes in enumerate(results) if "PT_OBSTRUCTION" in codes)
        flagged = next(n for n, codes in enumerate(results) if codes)
        figure(f"{fault}: {results[flagged]} at throw {flagged}, failure at throw {failed}")
        assert flagged > 40
        leads.append(failed - flagged)
    assert min(leads) >= 50
