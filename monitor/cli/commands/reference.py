"""`wayside reference`"""

from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError

command = typer.Typer(
    help="Show or import what a point has learned, or have an asset learn anew.",
    no_args_is_help=True,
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

    from monitor.config.site import load_site
    from monitor.kinds.point.references import learned_by_points, reference_text
    from monitor.kinds.point.table import Point
    from monitor.presentation.wording import Wording

    site = load_site(file)
    if not (points := [each.id for each in site.assets_of(Point)]):
        raise InputError(f"{file}: there is no [[points]] table")
    _refuse_unknown(file, "point", [] if point is None else [point], points)
    words = Wording(site.site.language)
    for learned in learned_by_points(site, file, point):
        print(json.dumps(learned) if as_json else reference_text(learned, words))


@command.command("import")
def import_from_archive(
    file: _File,
    archive_file: Annotated[
        Path, typer.Argument(metavar="ARCHIVE.toml", help="A site file for `analyze`.")
    ],
    points: Annotated[
        list[str] | None, typer.Argument(help="Ids of points. By default, all that both name.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Also where the station has its own references.")
    ] = False,
) -> None:
    """Have a station start from the references of an archive. Stop the daemon first."""
    from monitor.config.site import load_site
    from monitor.kinds.point.references import import_references, import_text
    from monitor.kinds.point.table import Point
    from monitor.presentation.wording import Wording

    site, archive = load_site(file), load_site(archive_file)
    live, archived = ([point.id for point in each.assets_of(Point)] for each in (site, archive))
    _refuse_unknown(file, "point", points or [], live)
    _refuse_unknown(archive_file, "point", points or [], archived)
    if not (ids := points or [name for name in live if name in archived]):
        raise InputError(f"{archive_file}: none of its points has the id of a point in {file}")
    imported = import_references(site, file, archive, archive_file, ids, replace=replace)
    for name, done in imported.items():
        print(import_text(name, done, Wording(site.site.language)))


@command.command()
def relearn(
    file: _File,
    assets: Annotated[list[str], typer.Argument(help="Ids of assets that learn what is usual.")],
) -> None:
    """Forget what was usual, after maintenance. The daemon need not be stopped."""
    from pkgutil import resolve_name

    from monitor.config.site import load_site
    from monitor.presentation.wording import Wording
    from monitor.station.asset_monitor import AssetMonitor
    from monitor.station.learned import FOLDER_NAME, LearnedStore
    from monitor.station.pipeline import MONITORS

    site = load_site(file)
    learners = [
        asset.id
        for table, asset in site.assets()
        if resolve_name(MONITORS[table]).relearn is not AssetMonitor.relearn
    ]
    _refuse_unknown(file, "asset that learns", assets, learners)
    store, words = LearnedStore(site.state_dir / FOLDER_NAME), Wording(site.site.language)
    for asset in assets:
        store.request_relearn(asset)
        print(f"{asset}: {words.name('reference_note', 'relearn_pending')}")


def _refuse_unknown(file: Path, kind: str, wanted: list[str], ids: list[str]) -> None:
    for name in wanted:
        if name not in ids:
            others = ", ".join(ids[:30]) + ", …" * (len(ids) > 30)
            raise InputError(f"{file}: no {kind} has the id {name!r}; it has: {others or 'none'}")
