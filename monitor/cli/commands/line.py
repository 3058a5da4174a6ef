"""`wayside line`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from drivers.errors import InputError
from rules.catalogue import Language


def _text(metavar: str, purpose: str, *flag: str) -> Any:
    return typer.Option(*flag, metavar=metavar, help=purpose)


def command(
    file: Annotated[
        Path | None, typer.Argument(metavar="SITE.toml", help="A site file. Flags override it.")
    ] = None,
    circuit: Annotated[str | None, _text("ID", "One circuit of the file. Default: all.")] = None,
    carrier_hz: Annotated[float | None, _text("HZ", "The signal's frequency.")] = None,
    length_km: Annotated[float | None, _text("KM", "The length of the rails.")] = None,
    ballast: Annotated[str | None, _text("WET:DRY", "In Ω·km. Default: 1:50.")] = None,
    rail: Annotated[str | None, _text("Z", "Rail impedance, in Ω/km.")] = None,
    rail_range: Annotated[str | None, _text("LOW:HIGH", "In Ω/km. Default: ±10%.")] = None,
    source_v: Annotated[float | None, _text("V", "Default: the least that works.")] = None,
    source_max_va: Annotated[float | None, _text("VA", "The source's rating.")] = None,
    code_source_v: Annotated[float | None, _text("V", "The cab code's own source.")] = None,
    pick_up_v: Annotated[float | None, _text("V", "The receiver's pick-up level.")] = None,
    traction: Annotated[str | None, _text("KIND", "diesel, ac or dc.")] = None,
    open_: Annotated[str | None, _text("Z", "Measured with the far end open.", "--open")] = None,
    short: Annotated[str | None, _text("Z", "Measured with a short at --length-km.")] = None,
    short_twice: Annotated[str | None, _text("Z", "Measured with a short twice as far.")] = None,
    load: Annotated[
        list[str] | None, _text("LOAD=Z", "Measured with a known load. Give two.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a circuit.")] = False,
    report: Annotated[Path | None, _text("OUT.html", "Write a page of plots.")] = None,
    language: Annotated[Language | None, typer.Option(help="Default: the site's.")] = None,
) -> None:
    """Calculate a track circuit's five modes, or its rails and ballast from field measurements.

    Z is an impedance in ohms, with its angle in degrees: 0.5@52.

    \b
    wayside line --carrier-hz 480 --length-km 0.7
    wayside line site.toml --circuit 1P --report line.html
    wayside line --length-km 1.5 --open 1.51@11 --short 0.67@43
    """
    import json

    from monitor.cli.line import measured, subjects, wording
    from monitor.config.site import load_site
    from monitor.presentation.wording import Wording
    from monitor.storage.output_file import OutputFile

    if circuit is not None and file is None:
        raise InputError("--circuit needs a site file")
    site = load_site(file) if file else None
    words = Wording(language or (site.site.language if site else "en"))
    line = {
        **_range("--ballast", ballast, "wet_ohm_km", "dry_ohm_km"),
        **_range("--rail-range", rail_range, "rail_low_ohm_per_km", "rail_high_ohm_per_km"),
        "rail_ohm_per_km": rail,
        "source_v": source_v,
        "source_max_va": source_max_va,
        "code_source_v": code_source_v,
        "pick_up_v": pick_up_v,
        "traction": traction,
    }

    if load or (open_, short, short_twice) != (None, None, None):
        if report or any(value is not None for value in line.values()):
            raise InputError("field measurements go only with --length-km, or a site's circuit")
        if site and file and circuit is not None and length_km is None:
            length_km = subjects.circuit_named(site, file, circuit).length_km
        method = measured.method_of(open_, short, short_twice, load or [])
        result = measured.solved(method, length_km)
        print(json.dumps(result) if as_json else measured.as_text(result, words))
        return

    output = OutputFile(report, inputs=[file] if file else []) if report else None
    flags = subjects.Flags(carrier_hz, length_km, line)
    if site and file:
        studied = subjects.subjects_in(site, file, circuit, flags)
    else:
        studied = [subjects.subject_of(flags)]
    if as_json:
        print("\n".join(json.dumps(wording.as_json(each), ensure_ascii=False) for each in studied))
    else:
        print("\n\n\n".join(wording.as_text(each, words) for each in studied))
    if output:
        from monitor.cli.line.plots import plots
        from monitor.presentation.pages import fill

        page = fill("line.html", words, subjects=studied, wording=wording, plots=plots)
        output.write(page.encode())


def _range(flag: str, text: str | None, low_key: str, high_key: str) -> dict[str, float]:
    if text is None:
        return {}
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"{flag}: should be two numbers with a colon between: 0.5:20") from None
    if low > high:
        raise InputError(f"{flag}: the lower number goes first")
    return {low_key: low, high_key: high}
