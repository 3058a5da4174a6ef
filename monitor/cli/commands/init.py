"""`wayside init`"""

from pathlib import Path
from typing import Annotated

import typer

from rules.catalogue import Language


def command(
    file: Annotated[
        Path, typer.Argument(metavar="SITE.toml", help="The file to write, or to update.")
    ] = Path("site.toml"),
    table: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="An adjustment table, CSV or XLSX. May be repeated."),
    ] = None,
    wiring: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A filled wiring sheet. May be repeated."),
    ] = None,
    layout: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A filled layout sheet. May be repeated."),
    ] = None,
    blank: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write blank sheets for what is not wired yet."),
    ] = None,
    sheet: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Import only this sheet of the adjustment table."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=KEY", help="Say what a column holds: B=id, H=skip."),
    ] = None,
    site_id: Annotated[
        str | None, typer.Option("--id", help="The station's id. Default: the file's name.")
    ] = None,
    language: Annotated[
        Language | None,
        typer.Option(help="Of alarm texts, and of this command. Default: the site's, or en."),
    ] = None,
    port: Annotated[
        str | None, typer.Option(help="The serial port of the board named rack.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the difference, and write nothing.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Replace an existing file, and keep only a .bak copy.")
    ] = False,
    allow_removal: Annotated[
        bool,
        typer.Option(
            "--allow-removal", help="Let the sheets remove most inputs, or calibrated ones."
        ),
    ] = False,
) -> None:
    """Write or update a site file from a station's adjustment table, wiring and layout."""
    from monitor.cli.initialising import Request, initialise

    sheets = {name: own for name, own in (("wiring", wiring), ("layout", layout)) if own}
    initialise(
        Request(
            file=file,
            tables=table or [],
            sheets=sheets,
            blank=blank,
            sheet_names=sheet or [],
            columns=column or [],
            site_id=site_id,
            language=language,
            port=port,
            dry_run=dry_run,
            force=force,
            allow_removal=allow_removal,
        )
    )
