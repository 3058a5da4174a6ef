"""`wayside demo`"""

from typing import Annotated

import typer

from rules.catalogue import Language


def command(
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="Of the dashboard. Default: 8080, or any free one."),
    ] = None,
    language: Annotated[Language, typer.Option(help="Of alarm texts.")] = "en",
) -> None:
    """Run a simulated station with its broker, hub and dashboard. It leaves nothing behind."""
    from functools import partial
    from pathlib import Path
    from tempfile import TemporaryDirectory

    from monitor.cli.demonstration import announcing_link, prepare
    from monitor.process.service import run_service
    from monitor.station.daemon import run_daemon

    with TemporaryDirectory(prefix="wayside-demo-") as folder:
        run_service(partial(run_daemon, prepare(Path(folder), port, language), announcing_link))
