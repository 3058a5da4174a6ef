"""The arguments that the commands which ask a running hub have in common."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_HUB = "http://127.0.0.1:8080"

HubAddress = Annotated[
    str,
    typer.Option(
        "--hub", envvar="WAYSIDE_URL", help="The dashboard's address, or the hub's or site's file."
    ),
]
TokenFile = Annotated[Path | None, typer.Option(help="Holds an API token. Or set WAYSIDE_TOKEN.")]
CaFile = Annotated[Path | None, typer.Option(help="Who vouches for an https hub.")]
OnlySite = Annotated[str | None, typer.Option(help="Only this station.")]
Episode = Annotated[
    int | None, typer.Option(help="Which raise: its `cursor` in the history. Default: the latest.")
]
