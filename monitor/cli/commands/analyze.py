"""`wayside analyze`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    file: Annotated[Path, typer.Argument(metavar="SITE.toml", help="A site with file sources.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one event a line.")] = False,
    details: Annotated[
        bool, typer.Option("--details", help="With --json: add `detail` events and source health.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help="Write a page with plots.")
    ] = None,
) -> None:
    """Run the pipeline over recordings at full speed."""
    import json

    from drivers.errors import InputError
    from monitor.cli.progress import progress_bar
    from monitor.cli.summary import Summary
    from monitor.config.site import load_site
    from monitor.station.replay import Replay

    site = load_site(file)
    replay = Replay(site, file)
    summary = Summary(site.site.language, replay.epoch)
    assets = replay.pipeline.monitors
    page = None
    if report:
        from monitor.hub.reports.recording import RecordingReport

        page = RecordingReport(report, site, file, replay.epoch)
    with progress_bar("Analysing") as on_progress:
        for event in replay.events(on_progress):
            if page:
                page.add(event)
            if not as_json:
                summary.add(event)
            elif (
                details
                or event.type == "alarm"
                or (event.type != "detail" and event.asset in assets)
            ):
                line = event.payload() | {"t": round(event.time - replay.epoch, 3)}
                print(json.dumps(line, separators=(",", ":")))
    if not as_json:
        print(summary.text(replay.pipeline.tick.time))
    if page:
        page.write(replay.failures)
    if replay.failures:
        raise InputError("\n".join(map(str, replay.failures)))
