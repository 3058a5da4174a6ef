"""A study in words and in JSON. The terminal and the page say the same things."""

import cmath
import math
from dataclasses import asdict
from typing import Any

from monitor.cli.line.subjects import Subject
from monitor.presentation.wording import Wording
from rules.rail_line.limits import suggested_limits
from rules.rail_line.modes import Check


def degrees(phasor: Any) -> float:
    return math.degrees(cmath.phase(phasor))


def heading(subject: Subject, words: Wording) -> str:
    signal = subject.study.design.signal
    length = words.value(signal.circuit.length_km)
    text = words("{carrier_hz} Hz, {length_km} km", carrier_hz=signal.carrier_hz, length_km=length)
    return text if subject.id is None else f"{subject.id}: {text}"


def conditions(subject: Subject, words: Wording) -> list[str]:
    design = subject.study.design
    rails = design.signal.circuit.rail_ohm_per_km
    return [
        words(
            "Ballast {wet} to {dry} Ω·km; rails {rail_low} to {rail_high} Ω/km at {rail_deg}°; "
            "supply {supply_low}% to {supply_high}%.",
            wet=design.ballast_ohm_km[0],
            dry=design.ballast_ohm_km[1],
            rail_low=abs(rails) * design.rail_shares[0],
            rail_high=abs(rails) * design.rail_shares[1],
            rail_deg=degrees(rails),
            supply_low=100 * design.supply_shares[0],
            supply_high=100 * design.supply_shares[1],
        ),
        words(
            "Source {source} V at the nominal supply."
            if design.signal.source_v
            else "Source {source} V at the nominal supply: the least that works, as none is given.",
            source=subject.study.source_v,
        ),
    ]


def columns(w: Wording) -> list[str]:
    return [w("Mode"), w("Worst"), w("Limit"), w("Margin"), w("Result"), w("Worst case")]


def row(check: Check, words: Wording) -> list[str]:
    """The cells under `columns`."""
    worst, unit, sign = check.worst, words.unit(check.unit.upper()), "≥" if check.at_least else "≤"
    case = words(
        "{source} V, {ballast} Ω·km, {rail} Ω/km",
        source=check.source_v,
        ballast=worst.ballast_ohm_km,
        rail=worst.rail_ohm_per_km,
    )
    if worst.position_km is not None:
        case += words(", at {place} km", place=worst.position_km)
    # Rounded down, so that a margin which fails never reads 1.00.
    margin = None if check.margin is None else math.floor(min(check.margin, 9999) * 100) / 100
    return [
        words.name("line_check", check.name),
        f"{words.brief(check.value)} {unit}",
        "-" if check.limit is None else f"{sign} {words.brief(check.limit)} {unit}",
        "-" if margin is None else words.number(margin, 6, 2),
        words("not judged" if check.holds is None else "holds" if check.holds else "FAILS"),
        case,
    ]


def conclusions(subject: Subject, w: Wording) -> list[str]:
    study, design = subject.study, subject.study.design
    volts = {"low": study.source_min_v, "high": study.source_max_v}
    lines = [
        w("Every mode that is judged holds." if study.holds else "Not every mode holds."),
        w("The source may be set from {low} to {high} V.", **volts)
        if volts["low"] <= volts["high"]
        else w("No setting will do: the circuit needs {low} V, and allows only {high} V.", **volts),
    ]
    if ohm_km := study.critical_ohm_km:
        lines += [w("Below {ohm_km} Ω·km of ballast the receiver may not pick up.", ohm_km=ohm_km)]
    lines += _harmonic(subject, w)
    if design.code:
        code = {"hz": design.code.carrier_hz, "v": study.code_source_min_v}
        lines += [w("The {hz} Hz cab code needs a source of {v} V (line.code_source_v).", **code)]
    if design.source_max_va is None:
        lines += [w("To judge the short circuit, give line.source_max_va.")]
    if keys := ", ".join(subject.assumed):
        lines += [w("Assumed, until the line table gives them: {keys}.", keys=keys)]
    return lines


def _harmonic(subject: Subject, w: Wording) -> list[str]:
    if not (found := subject.harmonic):
        return [w("The largest harmonic is calculated only for a ПП1 receiver at 420 to 780 Hz.")]
    return [
        w("With a rail broken, the circuit stands a harmonic of {a} A.", a=found.harmonic_max_a)
        if found.harmonic_max_a
        else w("With a rail broken, the signal alone leaves no margin for a harmonic."),
        w(
            "The worst break for a harmonic is at {km} km, with {ohm_km} Ω·km of ballast: "
            "influence coefficient {influence}, signal {ma} mA.",
            km=found.break_km,
            ohm_km=found.ballast_ohm_km,
            influence=found.influence,
            ma=found.signal_ma,
        ),
    ]


def limits_toml(subject: Subject, words: Wording) -> str:
    caution = words("Calculated, not measured. The circuit's adjustment table comes first.")
    notes = [f"{words('Suggested limits')}. {caution}"]
    if "feed_end" in subject.assumed:
        notes.append(words("The end equipment is assumed, so these only show the proportions."))
    if not subject.study.holds:
        notes.append(words("A mode fails: expect alarms in its worst case."))
    keys = [f"{key} = {value!r}" for key, value in suggested_limits(subject.study).items()]
    return "\n".join([*(f"# {note}" for note in notes), "[track_circuits.limits]", *keys])


def as_text(subject: Subject, words: Wording) -> str:
    rows = [columns(words)]
    rows += [row(check, words) for check in subject.study.checks.values()]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    table = ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in rows]
    head = [heading(subject, words), *conditions(subject, words)]
    parts = [head, table, conclusions(subject, words), [limits_toml(subject, words)]]
    return "\n\n".join(map("\n".join, parts))


def as_json(subject: Subject) -> dict[str, Any]:
    study, design = subject.study, subject.study.design
    rails = design.signal.circuit.rail_ohm_per_km
    return {
        "type": "line",
        "asset": subject.id,
        "carrier_hz": design.signal.carrier_hz,
        "length_km": design.signal.circuit.length_km,
        "rail_ohm_per_km": abs(rails),
        "rail_deg": degrees(rails),
        "rail_low_ohm_per_km": abs(rails) * design.rail_shares[0],
        "rail_high_ohm_per_km": abs(rails) * design.rail_shares[1],
        "wet_ohm_km": design.ballast_ohm_km[0],
        "dry_ohm_km": design.ballast_ohm_km[1],
        "source_v": study.source_v,
        "source_min_v": study.source_min_v,
        "source_max_v": study.source_max_v,
        "code_source_min_v": study.code_source_min_v,
        "critical_ballast_ohm_km": study.critical_ohm_km,
        "holds": study.holds,
        "checks": {name: _check_json(check) for name, check in study.checks.items()},
        "interference": subject.harmonic and asdict(subject.harmonic),
        "assumed": subject.assumed,
        "limits": suggested_limits(study),
    }


def _check_json(check: Check) -> dict[str, Any]:
    return {
        "mode": check.mode,
        "value": check.value,
        "limit": check.limit,
        "unit": check.unit.upper(),
        "margin": check.margin,
        "holds": check.holds,
        "source_v": check.source_v,
        "ballast_ohm_km": check.worst.ballast_ohm_km,
        "rail_ohm_per_km": check.worst.rail_ohm_per_km,
        "position_km": check.worst.position_km,
    }
