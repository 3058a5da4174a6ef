"""Chooses the field method that the flags describe, and words its result."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from drivers.errors import InputError
from monitor.cli.line.wording import degrees
from monitor.presentation.wording import Wording
from rules.rail_line import field
from rules.rail_line.field import Constants
from rules.rail_line.two_port import parse_phasor, phasor_text, polar

Method = tuple[str, Callable[..., Constants], list[complex]]
"""A name, its function, and the impedances that were measured."""


def method_of(
    open_: str | None, short: str | None, twice_as_far: str | None, loads: Sequence[str]
) -> Method:
    match open_, short, twice_as_far, list(loads):
        case str(first), str(second), None, []:
            measured = [_impedance("--open", first), _impedance("--short", second)]
            return "open_and_short", field.open_and_short, measured
        case None, str(first), str(second), []:
            measured = [_impedance("--short", first), _impedance("--short-twice", second)]
            return "two_shorts", field.two_shorts, measured
        case None, str(first), None, []:
            return "near_short", field.near_short, [_impedance("--short", first)]
        case None, None, None, [first, second]:
            known, seen = zip(_load(first), _load(second), strict=True)
            if known[0] == known[1]:
                raise InputError("--load: the two loads should differ")
            return "two_loads", partial(field.two_loads, (known[0], known[1])), list(seen)
    raise InputError(
        "give --open with --short, --short with --short-twice, --load twice, or --short alone"
    )


def solved(method: Method, length_km: float | None) -> dict[str, Any]:
    """The result as JSON. A ballast of None cannot be had by this method."""
    name, function, measured = method
    if length_km is None or not 0.005 <= length_km <= 10:
        raise InputError("--length-km: give the distance to the far end or the short, 0.005 to 10")
    if name == "near_short" and length_km > field.LONGEST_NEAR_SHORT_KM:
        raise InputError(
            f"--short alone needs a short within {field.LONGEST_NEAR_SHORT_KM:g} km, such as "
            "--length-km 0.05. Further away, add --open or --short-twice"
        )
    try:
        found = function(length_km, *measured)
    except (ZeroDivisionError, ValueError):
        raise InputError(
            "these impedances cannot tell the rails from the ballast: the line is too short, "
            "too dry or too long for this method"
        ) from None
    possible = field.with_meter_errors(function, length_km, measured)
    rails = [abs(each.rail_ohm_per_km) for each in possible]
    ballasts = [abs(each.ballast_ohm_km) for each in possible if each.ballast_ohm_km]
    ballast = found.ballast_ohm_km
    return {
        "type": "field",
        "method": name,
        "length_km": length_km,
        "rail_ohm_per_km": abs(found.rail_ohm_per_km),
        "rail_deg": degrees(found.rail_ohm_per_km),
        "rail_low_ohm_per_km": min(rails),
        "rail_high_ohm_per_km": max(rails),
        "ballast_ohm_km": abs(ballast) if ballast else None,
        "ballast_deg": degrees(ballast) if ballast else None,
        "ballast_low_ohm_km": min(ballasts, default=None),
        "ballast_high_ohm_km": max(ballasts, default=None),
        "plausible": found.plausible,
    }


def as_text(result: dict[str, Any], w: Wording) -> str:
    rail, rail_deg = result["rail_ohm_per_km"], result["rail_deg"]
    span = {"low": result["rail_low_ohm_per_km"], "high": result["rail_high_ohm_per_km"]}
    lines = [
        w.name("field_method", result["method"]).format(length_km=w.value(result["length_km"])),
        w("Rails: {rail} Ω/km at {deg}° ({low} to {high})", rail=rail, deg=rail_deg, **span),
    ]
    if ballast := result["ballast_ohm_km"]:
        span = {"low": result["ballast_low_ohm_km"], "high": result["ballast_high_ohm_km"]}
        lines.append(w("Ballast: {ballast} Ω·km ({low} to {high})", ballast=ballast, **span))
    meter = {"share": 100 * field.METER_SHARE, "degrees": field.METER_DEG}
    lines.append(w("The ranges are for a meter that is good to {share}% and {degrees}°.", **meter))
    to_paste = f'\n[track_circuits.line]\nrail_ohm_per_km = "{phasor_text(polar(rail, rail_deg))}"'
    doubt = w(
        "These measurements do not describe a uniform line. Check their order and angles, and "
        "that the end equipment is off."
    )
    return "\n".join([*lines, to_paste if result["plausible"] else doubt])


def _load(text: str) -> tuple[complex, complex]:
    load, equals, seen = text.partition("=")
    if not equals:
        raise InputError("--load: should be LOAD=MEASURED, such as 0.5=1.1@38")
    return _impedance("--load", load, may_be_zero=True), _impedance("--load", seen)


def _impedance(flag: str, text: str, may_be_zero: bool = False) -> complex:
    try:
        ohm = parse_phasor(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    if not (ohm or may_be_zero) or ohm.real < 0:
        raise InputError(f"{flag}: should be above 0, with an angle from -90° to 90°")
    return ohm
