"""`wayside database`"""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

command = typer.Typer(
    help="Deal with the lines that the time-series database refused.", no_args_is_help=True
)

_File = Annotated[Path, typer.Argument(metavar="HUB.toml", help="A hub file or a site file.")]


@command.command()
def refused(file: _File) -> None:
    """Print each line that was set aside, after a comment with the server's reason."""
    from monitor.events import rfc3339

    with closing(_open_store(file)) as connection:
        for row in connection.execute("SELECT * FROM refused_lines ORDER BY cursor"):
            print(f"# {rfc3339(row['refused'])} {row['reason']}\n{row['line']}")


@command.command()
def retry(file: _File) -> None:
    """Write the lines again. Those that are refused again stay aside."""
    from drivers.errors import DeviceError, InputError
    from monitor.config.site_or_hub import load_site_or_hub
    from monitor.hub.timeseries.refused import count_refused, retry_refused
    from monitor.hub.timeseries.server import Server, UnavailableError

    settings = load_site_or_hub(file).influxdb
    if settings is None:
        raise InputError(f"{file}: there is no [influxdb] table")
    with closing(_open_store(file)) as connection, closing(Server(settings)) as server:
        try:
            taken = retry_refused(connection, server.write)
        except UnavailableError as error:
            raise DeviceError(f"{settings.url}: {error}") from None
        left = count_refused(connection)
    print(f"{taken} written, {left} still refused")
    raise typer.Exit(1 if left else 0)


@command.command()
def discard(file: _File) -> None:
    """Give up on the lines. Their events stay in the hub's own store."""
    from monitor.hub.timeseries.refused import discard_refused

    with closing(_open_store(file)) as connection:
        print(f"{discard_refused(connection)} discarded")


def _open_store(file: Path) -> sqlite3.Connection:
    from drivers.errors import InputError
    from monitor.config.site_or_hub import load_site_or_hub
    from monitor.hub.schema import STORE_NAME, open_store

    state_dir = load_site_or_hub(file).state_dir
    if not (state_dir / STORE_NAME).exists():
        raise InputError(f"{file}: no hub has run in {state_dir}")
    return open_store(state_dir)
