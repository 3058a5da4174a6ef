"""A study in words and in JSON. The terminal and the page say the same things."""

import cmath
import math
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from monitor.cli.line.subjects import Subject
from rules.catalogue import Language
from rules.rail_line.limits import suggested_limits
from rules.rail_line.modes import Check

COLUMNS = ("mode", "value", "limit", "margin", "verdict", "worst_case")
_VERDICTS = {True: "holds", False: "fails", None: "not_judged"}


@cache
def _dictionary() -> dict[str, dict[Language, str]]:
    return tomllib.loads(files(__package__).joinpath("words.toml").read_text("utf-8"))


@dataclass(frozen=True, slots=True)
class Words:
    """Fills a sentence's places. A number whose place has no format of its own gets 3 digits."""

    language: Language

    def __call__(self, key: str, **values: Any) -> str:
        text = _dictionary()[key][self.language]
        shown = {
            name: number(value) if isinstance(value, float) and f"{{{name}}}" in text else value
            for name, value in values.items()
        }
        return text.format(**shown)


def number(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def degrees(phasor: Any) -> float:
    return math.degrees(cmath.phase(phasor))


def heading(subject: Subject, say: Words) -> str:
    signal = subject.study.design.signal
    text = say("heading", carrier_hz=signal.carrier_hz, length_km=signal.circuit.length_km)
    return text if subject.id is None else f"{subject.id}: {text}"


def conditions(subject: Subject, say: Words) -> list[str]:
    design = subject.study.design
    rails = design.signal.circuit.rail_ohm_per_km
    return [
        say(
            "conditions",
            wet=design.ballast_ohm_km[0],
            dry=design.ballast_ohm_km[1],
            rail_low=abs(rails) * design.rail_shares[0],
            rail_high=abs(rails) * design.rail_shares[1],
            rail_deg=degrees(rails),
            supply_low=100 * design.supply_shares[0],
            supply_high=100 * design.supply_shares[1],
        ),
        say(
            "source_given" if design.signal.source_v else "source_found",
            source=subject.study.source_v,
        ),
    ]


def row(check: Check, say: Words) -> list[str]:
    """The cells under `COLUMNS`."""
    worst, unit, sign = check.worst, say(check.unit), "≥" if check.at_least else "≤"
    case = say(
        "case", source=check.source_v, ballast=worst.ballast_ohm_km, rail=worst.rail_ohm_per_km
    )
    if worst.position_km is not None:
        case += say("case_place", place=worst.position_km)
    return [
        say(check.name),
        f"{number(check.value)} {unit}",
        "-" if check.limit is None else f"{sign} {number(check.limit)} {unit}",
        # Rounded down, so that a margin which fails never reads 1.00.
        "-" if check.margin is None else f"{math.floor(min(check.margin, 9999) * 100) / 100:.2f}",
        say(_VERDICTS[check.holds]),
        case,
    ]


def conclusions(subject: Subject, say: Words) -> list[str]:
    study, design = subject.study, subject.study.design
    least, most = study.source_min_v, study.source_max_v
    lines = [
        say("all_hold" if study.holds else "some_fail"),
        say("source_range" if least <= most else "no_source", least=least, most=most),
    ]
    if study.critical_ohm_km:
        lines.append(say("critical", ballast=study.critical_ohm_km))
    if design.code:
        code_hz = design.code.carrier_hz
        lines.append(say("code_needs", code_hz=code_hz, least=study.code_source_min_v))
    if design.source_max_va is None:
        lines.append(say("no_rating"))
    if subject.assumed:
        lines.append(say("assumed", keys=", ".join(subject.assumed)))
    return lines


def limits_toml(subject: Subject, say: Words) -> str:
    notes = [f"{say('limits')}. {say('limits_caution')}"]
    if "feed_end" in subject.assumed:
        notes.append(say("limits_assumed"))
    if not subject.study.holds:
        notes.append(say("limits_failing"))
    keys = [f"{key} = {value!r}" for key, value in suggested_limits(subject.study).items()]
    return "\n".join([*(f"# {note}" for note in notes), "[track_circuits.limits]", *keys])


def as_text(subject: Subject, say: Words) -> str:
    rows = [[say(column) for column in COLUMNS]]
    rows += [row(check, say) for check in subject.study.checks.values()]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    table = ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in rows]
    parts = [[heading(subject, say), *conditions(subject, say)], table, conclusions(subject, say)]
    return "\n\n".join([*map("\n".join, parts), limits_toml(subject, say)])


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
