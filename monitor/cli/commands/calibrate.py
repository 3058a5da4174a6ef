"""`wayside calibrate`"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.language import LanguageOption


def command(
    file: Annotated[Path, typer.Argument(metavar="SITE.toml")],
    asset: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this asset. May be repeated.")
    ] = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--input", metavar="NAME", help="Only this input, such as receiver."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the scales, and write nothing.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Accept a scale that is far from the present one.")
    ] = False,
    language: LanguageOption = None,
) -> None:
    """Walk through the inputs, take a meter's reading of each, and write the scales."""
    from drivers.errors import InputError
    from monitor.cli.calibrating import Calibration, chosen_targets
    from monitor.cli.language import worded_site_error
    from monitor.commissioning.calibration import targets_of
    from monitor.config.site import load_site
    from monitor.presentation.wording import Wording
    from monitor.station.assembly import assemble, read_layouts

    try:
        site = load_site(file)
        layouts = read_layouts(site, file)
        targets = targets_of(site, layouts, assemble(site, file, layouts).monitors)
    except InputError as error:
        raise worded_site_error(error, file, language) from None
    w = Wording(language or site.site.language)
    calibration = Calibration(file, site, w, dry_run, force)
    calibration.walk(chosen_targets(targets, asset or [], inputs or [], w))
    if calibration.lost:
        raise next(iter(calibration.lost.values()))
    if calibration.refused:
        raise typer.Exit(2)
