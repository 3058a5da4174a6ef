"""Contact pressures on simulated relays, and where the method fails."""

from dataclasses import replace

import numpy as np
import pytest

from rules.relay_contacts import BenchError, Blade, Contact, Relay, pressures
from tests.support.relay_bench import NAMES, PUBLISHED, RATE_HZ, pick_ups

RELAY, COUNT = Relay(18_000, 400, 68, 1.324, Blade(8, 0.5, 52, 36, 1.1e5)), 20
CASES = {
    "as published": {},
    "drawn": {},
    "switching together": {},
    "30 V": {"volts": 30, "seconds": 0.3},
    "48 V": {"volts": 48, "seconds": 0.2},
    "friction of 0.3 N": {"friction_n": 0.3},
    "saturating iron": {"saturation": 0.3, "volts": 26},
    "copper sleeve": {"sleeve": 0.5, "seconds": 0.8},
    "gap 0.05 mm out": {},
    "pole area 5% out": {},
    "springs 4% too thick": {},
}
WRONG = {
    "pole area 5% out": replace(RELAY, pole_area_mm2=420),
    "springs 4% too thick": replace(RELAY, blade=replace(RELAY.blade, thickness_mm=0.52)),
}


@pytest.mark.parametrize("case", CASES)
def test_relay_contact_pressures(figure, case):
    """Drawn relays have the published ranges of follow-through and pressure."""
    rng = np.random.default_rng(6)
    follow_mm, about_gf = (np.tile(row, (COUNT, 1)) for row in PUBLISHED)
    if case in ("drawn", "switching together"):
        about_gf = rng.uniform(np.repeat([18, 50], 4), np.repeat([44, 70], 4), (COUNT, 8))
        spans = ([0.24, 0.42], [0.55, 1.36]) if case == "drawn" else ([0.4, 0.6], [0.45, 0.65])
        follow_mm = rng.uniform(*np.repeat(spans, 4, axis=1), (COUNT, 8))
    errors, inside, misfits = [], [], []
    for made in pick_ups(follow_mm, about_gf, **CASES[case]):
        contacts = list(map(Contact, NAMES, ["back"] * 4 + ["front"] * 4, made.closed))
        gap_mm = made.gap_mm + 0.05 * case.startswith("gap")
        relay = WRONG.get(case, RELAY)
        try:
            found, misfit = pressures(relay, RATE_HZ, made.current_a, gap_mm, contacts)
        except BenchError:
            continue
        misfits.append(misfit)
        for each, true_gf in zip(found, made.pressure_gf, strict=True):
            if each.pressure_gf is not None:
                errors.append(100 * abs(each.pressure_gf / true_gf - 1))
                inside.append(each.low_gf <= true_gf <= each.high_gf)
    good = sum(error <= 12 for error in errors)
    figure(
        f"{case}: {len(errors)} of {8 * COUNT} contacts given, {good} within 12%, worst"
        f" {max(errors, default=np.nan):.1f}%, {sum(inside)} inside their range;"
        f" unbalanced {min(misfits, default=np.nan):.2f}-{max(misfits, default=np.nan):.2f}%"
    )
    if case == "as published":
        assert good >= 0.97 * 8 * COUNT
