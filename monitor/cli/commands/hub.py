"""`wayside hub`"""

from pathlib import Path
from typing import Annotated

import typer


def command(file: Annotated[Path, typer.Argument(metavar="HUB.toml")]) -> None:
    """Serve many stations from a control centre: store, dashboard and feeds.

    With no [mqtt] table it runs its own broker.
    """
    from functools import partial

    from monitor.hub.service import run_hub
    from monitor.process.service import run_service

    run_service(partial(run_hub, file))
