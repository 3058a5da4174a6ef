"""`wayside install`"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.language import LanguageOption


def command(
    file: Annotated[Path, typer.Argument(metavar="SITE.toml", help="A site file or a hub file.")],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the steps, and change nothing.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Replace installed files that differ, keeping copies.")
    ] = False,
    root: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Write into this system image, and start nothing."),
    ] = None,
    program: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The `wayside` for the service. Default: this one."),
    ] = None,
    language: LanguageOption = None,
) -> None:
    """Install a station or a hub as a systemd service, and start it."""
    from drivers.errors import InputError
    from monitor.cli.installing import install
    from monitor.cli.language import worded_site_error
    from monitor.commissioning.service import plan_service
    from monitor.config.site import Site
    from monitor.config.site_or_hub import load_site_or_hub
    from monitor.presentation.wording import Wording
    from monitor.station.assembly import assemble, read_layouts

    try:
        tables = load_site_or_hub(file)
        if isinstance(tables, Site):
            assemble(tables, file, read_layouts(tables, file))
            language = language or tables.site.language
    except InputError as error:
        raise worded_site_error(error, file, language) from None
    w = Wording(language or "en")
    plan = plan_service(file, tables, program, w)
    install(plan, file, root, w, dry_run=dry_run, force=force)
