"""The rail-line model and the ballast estimate against a ladder network. All is simulated."""

from dataclasses import replace
from itertools import product

import numpy as np

from monitor.kinds.track_circuit.monitor.ballast import curve_of
from monitor.kinds.track_circuit.table.line import LineSettings
from tests.support.ladder import at, tonal, worked_25hz

BALLASTS_OHM_KM = np.geomspace(0.25, 50, 40)
STRETCHES = ((0.25, 1), (1, 5), (5, 50))
CALIBRATED_OHM_KM = (0.25, 1.0, 5.0, 50.0)
CIRCUITS = {480: tonal(1.0), 25: worked_25hz(1.0)}


def test_agreement_with_a_ladder(figure):
    """The worst complex error of the receiver's voltage and the source's current.

    The ladder has 400 sections and is solved by nodal analysis. The published 25 Hz circuit and
    three tonal ones, at five ballasts, clear and with 0.06 Ω at eleven places.
    """
    ladders = [worked_25hz(), *(tonal(km, at(z, 80)) for km, z in ((1, 4.9), (1, 7.9), (0.2, 36)))]
    errors = {"clear": [], "shunted": []}
    for ladder, ohm_km, share in product(
        ladders, (0.2, 0.5, 1, 5, 50), (None, *np.linspace(0, 1, 11))
    ):
        shunt_km = None if share is None else share * ladder.length_km
        model = LineSettings(**ladder.line_table()).circuit(480, ladder.length_km)
        solved, expected = model.solve(ohm_km, shunt_km=shunt_km), ladder.solve(ohm_km, shunt_km)
        error = max(
            abs(solved.receiver_v / expected[0] - 1), abs(solved.source_a / expected[1] - 1)
        )
        errors["clear" if share is None else "shunted"].append(error)
    for state, found in errors.items():
        figure(f"{state}: worst of {len(found)} cases {max(found):.4%} (target 0.5%)")
        assert max(found) < 0.005


def test_ballast_with_exact_inputs(figure):
    """The worst error over 40 ballasts from 0.25 to 50 Ω·km on 1 km, with the ladder's readings.

    Calibration and the four-term fit get the same four exact points. The fit is also given its
    best chance: all 40 points with the least relative error, and conductance in place of r.
    """
    for carrier_hz, ladder in CIRCUITS.items():
        readings = np.array([ladder.reading(ohm_km) for ohm_km in BALLASTS_OHM_KM])
        methods = _methods(carrier_hz, ladder, ladder)
        methods["four-term fit, 40 points"] = _four_terms(ladder, BALLASTS_OHM_KM)
        methods["calibration, 4 points declared exact"] = _inverting(
            carrier_hz,
            {"calibration": ladder.calibration(CALIBRATED_OHM_KM)}
            | {"meter_tolerance_pct": 0.01, "reading_tolerance_pct": 0.01},
        )
        for name, method in methods.items():
            found = np.array([method(*reading)[0] for reading in readings])
            worst = np.abs(found / BALLASTS_OHM_KM - 1).max()
            figure(f"{carrier_hz} Hz, {name}: worst {worst:.3%}")
            assert worst < 0.01 or not name.startswith("model")


def test_ballast_with_noise_and_wrong_rails(figure):
    """Single readings, not averaged, with 1% of noise in level and 0.01 rad in phase.

    The rails are 5% above or below what the model is told. Calibration points are taken either
    before the rails changed, or after. The median and 95th percentile of the error over 40
    ballasts and 20 draws each way, and how often the stated range holds the truth.
    """
    for carrier_hz, told in CIRCUITS.items():
        rng = np.random.default_rng(carrier_hz)
        results = {}
        for share in (0.95, 1.05):
            real = replace(told, rail_ohm_per_km=share * told.rail_ohm_per_km)
            methods = _methods(carrier_hz, told, told)
            after = _methods(carrier_hz, told, real)
            methods |= {f"{name}, after": after[name] for name in after if "points" in name}
            for ohm_km in BALLASTS_OHM_KM:
                level, phase_deg = real.reading(ohm_km)
                for level_off, phase_off in rng.normal(0, 0.01, (20, 2)):
                    noisy = level * (1 + level_off), phase_deg + np.degrees(phase_off)
                    for name, method in methods.items():
                        found, low, high = method(*noisy, 0.01)
                        row = ohm_km, abs(found / ohm_km - 1), low <= ohm_km <= high
                        results.setdefault(name, []).append(row)
        for name, rows in results.items():
            ohm_km, error, held = np.array(rows).T
            parts = [
                "{}-{} Ω·km {:.1%} / {:.1%}".format(
                    low, high, *np.percentile(error[(ohm_km >= low) & (ohm_km <= high)], [50, 95])
                )
                for low, high in STRETCHES
            ]
            ranged = "" if name.startswith("four") else f"; range holds {held.mean():.1%}"
            figure(f"{carrier_hz} Hz, {name}: {', '.join(parts)}{ranged}")
            assert held.mean() > 0.9 or name.startswith("four")


def _methods(carrier_hz, told, calibrated):
    """Each gives a ballast and its range from a level, a phase and their noise."""
    points = {"calibration": calibrated.calibration(CALIBRATED_OHM_KM)}
    return {
        "model, level and phase": _inverting(carrier_hz, told.line_table()),
        "model, level alone": _inverting(carrier_hz, told.line_table(), phased=False),
        "calibration, 4 points": _inverting(carrier_hz, points),
        "four-term fit, 4 points": _four_terms(calibrated, CALIBRATED_OHM_KM),
        "four terms for 1/r, 4 points": _four_terms(calibrated, CALIBRATED_OHM_KM, -1),
    }


def _inverting(carrier_hz, table, phased=True):
    curve = curve_of(LineSettings(**table), carrier_hz, 1.0)

    def method(level, phase_deg, noise=0.002):
        found = curve.estimate(level, phase_deg if phased else None, noise)
        return found.ohm_km, found.low_ohm_km, found.high_ohm_km

    return method


def _four_terms(ladder, ballasts_ohm_km, power=1):
    """The published r = K0 + K1 U + K2 φ + K3 U φ, or the same for a power of r."""

    def terms(level, phase_deg):
        return np.array([1, level, phase_deg, level * phase_deg])

    rows = np.array([terms(*ladder.reading(ohm_km)) / ohm_km**power for ohm_km in ballasts_ohm_km])
    k = np.linalg.lstsq(rows, np.ones(len(rows)))[0]
    return lambda level, phase_deg, _=0: ((terms(level, phase_deg) @ k) ** power, np.nan, np.nan)
