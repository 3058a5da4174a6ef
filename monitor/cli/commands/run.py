"""`wayside run`"""

from pathlib import Path
from typing import Annotated

import typer


def command(file: Annotated[Path, typer.Argument(metavar="SITE.toml")]) -> None:
    """Monitor a relay room: the daemon.

    With no [mqtt] table it runs its own broker, hub and dashboard. SIGHUP reloads the site file.
    """
    from functools import partial

    from monitor.cli.link import site_link
    from monitor.process.service import run_service
    from monitor.station.daemon import run_daemon

    run_service(partial(run_daemon, file, site_link))
