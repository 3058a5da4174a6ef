"""`wayside reference`"""

from pathlib import Path
from typing import Annotated

import typer

command = typer.Typer(
    help="Show what a point has learned, or have an asset learn anew.", no_args_is_help=True
)

_File = Annotated[Path, typer.Argument(metavar="SITE.toml", help="The station's site file.")]


@command.command()
def show(
    file: _File,
    point: Annotated[str | None, typer.Argument(help="A point's id. By default, all.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one point a line.")] = False,
) -> None:
    """Print the usual throw of each machine and direction, and its trend."""
    import json

    from monitor.cli.references import learned_by_points, reference_text
    from monitor.config.site import load_site

    site = load_site(file)
    for learned in learned_by_points(site, file, point):
        print(json.dumps(learned) if as_json else reference_text(learned, site.site.language))


@command.command()
def relearn(
    file: _File,
    assets: Annotated[list[str], typer.Argument(help="Ids of points or track circuits.")],
) -> None:
    """Forget what was usual, after maintenance. The daemon need not be stopped."""
    from monitor.cli.references import refuse_unknown
    from monitor.config.site import load_site
    from monitor.kinds.point.table import Point
    from monitor.kinds.track_circuit.table import TrackCircuit
    from monitor.station.learned import FOLDER_NAME, LearnedStore
    from rules.catalogue import term

    site = load_site(file)
    refuse_unknown(
        file,
        "point or track circuit",
        assets,
        [*site.assets_of(Point), *site.assets_of(TrackCircuit)],
    )
    store = LearnedStore(site.state_dir / FOLDER_NAME)
    for asset in assets:
        store.request_relearn(asset)
        print(f"{asset}: {term('relearn_pending', site.site.language)}")
