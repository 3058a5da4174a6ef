"""`wayside neighbours`"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.language import LanguageOption


def command(
    file: Annotated[
        Path,
        typer.Argument(metavar="LOG|SITE.toml", help="A relay log, or a site with file sources."),
    ],
    channels: Annotated[
        str | None, typer.Option(metavar="PATTERN", help="A log's track relays, such as '* TR'.")
    ] = None,
    write: Annotated[
        Path | None, typer.Option(metavar="SITE.toml", help="Write the neighbours into this file.")
    ] = None,
    language: LanguageOption = None,
) -> None:
    """Propose which track circuits adjoin, from the order in which trains occupy them."""
    from monitor.cli.proposing import proposal_lines, read_spells, write_ends
    from monitor.commissioning.adjacency import propose
    from monitor.commissioning.site_editing import SiteFile
    from monitor.config.site import load_site
    from monitor.kinds.track_circuit.table import TrackCircuit
    from monitor.presentation.wording import Wording

    site = load_site(file) if file.suffix.lower() == ".toml" else None
    speaker = load_site(write) if write else site
    w = Wording(language or (speaker.site.language if speaker else "en"))
    circuits = [each.id for each in speaker.assets_of(TrackCircuit)] if speaker else []
    proposal = propose(read_spells(file, site, channels, circuits, w))
    print("\n".join(proposal_lines(proposal, w)))
    if write:
        write_ends(SiteFile.open(write), proposal, w)
    if not proposal.ends:
        raise typer.Exit(2)
