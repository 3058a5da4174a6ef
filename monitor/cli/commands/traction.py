"""`wayside traction`"""

import json
import math
from typing import Annotated, Any

import typer

from drivers.errors import InputError
from rules.catalogue import Language

command = typer.Typer(help="Calculate what traction current does nearby.", no_args_is_help=True)

AsJson = Annotated[bool, typer.Option("--json", help="One JSON object.")]


def _number(purpose: str, low: float, high: float) -> Any:
    def checked(flag: typer.CallbackParam, value: float | None) -> float | None:
        if value is not None and not low <= value <= high:
            raise InputError(f"{flag.opts[0]}: should be from {low:g} to {high:g}")
        return value

    return typer.Option(help=purpose, metavar="N", callback=checked)


@command.command()
def induced(
    current_a: Annotated[float, _number("In the contact wire.", 0, 1e5)],
    length_km: Annotated[float, _number("For which the two run side by side.", 0.001, 1000)],
    apart_m: Annotated[float, _number("Sideways.", 0, 10_000)],
    frequency_hz: Annotated[float, _number("Of the current.", 1, 20_000)] = 50.0,
    wire_height_m: Annotated[float, _number("Of the contact wire.", 0, 100)] = 6.3,
    height_m: Annotated[float, _number("Of the cable or the rails. 0 if buried.", 0, 100)] = 0.3,
    earth_s_per_m: Annotated[float, _number("The earth's conductivity.", 1e-5, 1)] = 0.02,
    screening: Annotated[float, _number("The share that rails and sheaths leave.", 0, 1)] = 1.0,
    ballast_ohm_km: Annotated[
        float | None, _number("Of a DC line, to calculate for its rails.", 0.05, 1000)
    ] = None,
    as_json: AsJson = False,
    language: Language = "en",
) -> None:
    """The earth-return impedance, and the voltage induced in a cable or in a DC line's rails.

    \b
    wayside traction induced --current-a 300 --length-km 2 --apart-m 20
    """
    from rules import earth_return
    from rules.rail_line import circuit, rail_ohm_per_km, three_wire

    pair = earth_return.Pair(wire_height_m, height_m, apart_m)
    if pair.distance_m < 0.001:
        raise InputError("--apart-m: the wires are in one place. For one wire, give its radius")
    found: dict[str, float | None] = {
        f"{name}_ohm_per_km": abs(method(pair, frequency_hz, earth_s_per_m))
        for name, method in earth_return.METHODS.items()
    }
    if not earth_return.logarithmic_holds(pair, frequency_hz, earth_s_per_m):
        found["logarithmic_ohm_per_km"] = None
    v_per_km = abs(earth_return.carson(pair, frequency_hz, earth_s_per_m)) * current_a * screening
    found["induced_v"] = v_per_km * length_km
    if ballast_ohm_km:
        loop = rail_ohm_per_km(frequency_hz), ballast_ohm_km, circuit.SURFACE_LEAKAGE
        ohm_per_km, leak_ohm_km = three_wire.rails_to_earth(*loop, frequency_hz, earth_s_per_m)
        found["rails_to_earth_v"], found["induced_a"] = earth_return.induced_in_rails(
            v_per_km, length_km, complex(ohm_per_km), float(leak_ohm_km)
        )
    _print("induced", found, as_json, language)


@command.command()
def choke(
    current_a: Annotated[float | None, _number("The locomotive's current.", 1, 10_000)] = None,
    arc_v: Annotated[float | None, _number("Or the arc's DC step itself.", 0.01, 1000)] = None,
    time_ms: Annotated[float, _number("Since the arc began.", 0, 1000)] = 20.0,
    line_mh: Annotated[float, _number("The inductance outside the choke.", 0, 1000)] = 4.0,
    asymmetry_pct: Annotated[float, _number("Of the rails.", 0, 100)] = 12.0,
    as_json: AsJson = False,
    language: Language = "en",
) -> None:
    """The direct current that an arc on iced wire drives into a ДТ-1-150 choke transformer.

    \b
    wayside traction choke --current-a 150 --time-ms 20
    """
    from rules import choke as model
    from rules.interference import magnetising_a

    if (current_a is None) == (arc_v is None):
        raise InputError("give either --current-a or --arc-v")
    step = arc_v or (current_a or 0) * model.ARC_V_PER_A, line_mh / 1000
    dc_a = model.transient_a(time_ms / 1000, *step)
    valid_s = model.time_to_s(model.VALID_TO_A, *step)
    found = {
        "arc_v": step[0],
        "dc_a": dc_a,
        "magnetising_a": dc_a and magnetising_a(dc_a, asymmetry_pct),
        "valid_to_a": model.VALID_TO_A,
    }
    if math.isfinite(valid_s):
        found["valid_to_ms"] = 1000 * valid_s
    _print("choke", found, as_json, language)


def _print(kind: str, found: dict[str, float | None], as_json: bool, language: Language) -> None:
    from monitor.presentation.wording import Wording

    if as_json:
        print(json.dumps({"type": kind, **found}))
        return
    words = Wording(language)
    for name, value in found.items():
        shown = words("outside the model's range") if value is None else words.brief(value)
        print(f"{words.term(name)}: {shown}")
