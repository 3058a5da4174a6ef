"""`wayside check`"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.language import LanguageOption


def command(
    file: Annotated[Path, typer.Argument(metavar="SITE.toml", help="A site file or a hub file.")],
    details: Annotated[
        bool, typer.Option("--details", help="List the rules that each asset's wiring supports.")
    ] = False,
    language: LanguageOption = None,
) -> None:
    """Validate a site file, and say what its wiring cannot see."""
    from drivers.errors import InputError
    from monitor.cli.checking import CheckReport
    from monitor.cli.language import worded_site_error
    from monitor.config.site import Site
    from monitor.config.site_or_hub import load_site_or_hub
    from monitor.presentation.wording import Wording
    from monitor.station.assembly import assemble, read_layouts

    try:
        site = load_site_or_hub(file)
        if not isinstance(site, Site):
            w = Wording(language or "en")
            print(w("{file}: a valid hub file (it has no [site] table)", file=file))
            return
        layouts = read_layouts(site, file)
        monitors = assemble(site, file, layouts).monitors
    except InputError as error:
        raise worded_site_error(error, file, language) from None
    w = Wording(language or site.site.language)
    print("\n".join(CheckReport(site, layouts, monitors, w, details).lines(file)))
