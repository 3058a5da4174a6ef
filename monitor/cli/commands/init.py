"""`wayside init`"""

from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from rules.catalogue import Language


def command(
    file: Annotated[Path, typer.Argument(metavar="SITE.toml", help="The file to write.")] = Path(
        "site.toml"
    ),
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An adjustment table, CSV or XLSX.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The workbook's sheet to import.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=KEY", help="Say what a column holds: B=id, H=skip."),
    ] = None,
    site_id: Annotated[
        str | None, typer.Option("--id", help="The station's id. Default: the file's name.")
    ] = None,
    language: Annotated[Language, typer.Option(help="Of alarm texts.")] = "en",
    port: Annotated[str, typer.Option(help="The board's serial port.")] = "/dev/ttyUSB0",
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented site file, with the circuits of an adjustment table."""
    import tomllib

    from monitor.commissioning.adjustment_table import read_adjustment_table
    from monitor.commissioning.site_text import site_text
    from monitor.config.site import parse_site
    from monitor.storage.output_file import OutputFile

    if file.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx", ".xls"):
        raise InputError(f"{file} would be written. To import it: wayside init --table {file}")
    if file.exists() and not force:
        raise InputError(f"{file}: exists already. Name another file, or replace it with --force")
    if (sheet or column) and not table:
        raise InputError("--sheet and --column need --table")
    output = OutputFile(file, inputs=[table] if table else [])
    circuits = read_adjustment_table(table, sheet, _named(column or [])) if table else []
    text = site_text(file.stem if site_id is None else site_id, language, port, circuits)
    parse_site(tomllib.loads(text), file)
    output.write(text.encode())
    print(f"Wrote {file}" + (f" with {len(circuits)} track circuits." if table else "."))
    print(f"Next: wire the inputs in it, and run `wayside check {file}`.")


def _named(pairs: list[str]) -> dict[str, str]:
    from monitor.commissioning.headings import KEYS

    named = {column.strip(): key.strip() for column, _, key in (p.rpartition("=") for p in pairs)}
    if "" in named or not set(named.values()) <= {*KEYS, "skip"}:
        raise InputError(f"--column: should be COLUMN=KEY, with one of: skip, {', '.join(KEYS)}")
    return named
