"""`wayside morning`"""

from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InputError
from monitor.cli.hub_options import OnlySite
from rules.catalogue import Language


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="A hub file or a site file.")],
    site: OnlySite = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT.html", help="Write a page that prints."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    feed: Annotated[
        str | None, typer.Option(metavar="NAME", help="Send it to this feed now.")
    ] = None,
    language: Annotated[Language | None, typer.Option(help="Default: the file's.")] = None,
) -> None:
    """List the assets to visit, worst first, each with its reason and its least margin."""
    import time
    from contextlib import closing

    from monitor.cli.alarm_lines import harmless
    from monitor.cli.hub_store import check_station, existing_store
    from monitor.config.site import Site
    from monitor.config.site_or_hub import load_site_or_hub
    from monitor.hub.morning import wording
    from monitor.hub.morning.visits import morning_list
    from monitor.hub.schema import open_store
    from monitor.hub.views.stations import station_names
    from monitor.hub.views.viewpoint import Viewpoint
    from monitor.presentation.wording import Wording
    from monitor.storage.output_file import OutputFile

    if sum(map(bool, (output, as_json, feed))) > 1 or (feed and site):
        raise InputError("give one of --output, --json and --feed. A feed has its own sites")
    config = load_site_or_hub(file)
    own = config.site.language if isinstance(config, Site) else "en"
    words = Wording(language or config.web.language or own, config.web.zone)
    inputs = [file, existing_store(config.state_dir)]
    target = OutputFile(output, inputs) if output else None
    with closing(open_store(config.state_dir)) as db:
        view = Viewpoint(db, time.time(), hearing=True, language=words.language)
        if site is not None:
            check_station(site, list(station_names(view)))
        if feed:
            from monitor.cli.feed_sending import send_to_feeds
            from monitor.hub.feeds.morning import send_morning_list

            send_to_feeds(
                file,
                feed,
                lambda channel: send_morning_list(view, channel, words.language, config.web.zone),
            )
        listed = morning_list(view, site)
    if target:
        target.write(wording.page_of(listed, words).encode())
    elif as_json:
        print(listed.model_dump_json())
    else:
        lines = [wording.title_of(listed, words), *wording.notes_of(listed, words)]
        print("\n".join(map(harmless, lines + wording.lines_of(listed, words))))
