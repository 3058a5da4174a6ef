"""What `wayside user` and `wayside token` share."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drivers.errors import InputError

if TYPE_CHECKING:
    from monitor.hub.accounts import Accounts

HubPath = Annotated[
    Path, typer.Argument(metavar="HUB.toml", help="A hub file, or a site that runs its own hub.")
]


class RoleChoice(StrEnum):
    viewer = "viewer"
    operator = "operator"


RoleOption = Annotated[RoleChoice, typer.Option(help="Only an operator can handle alarms.")]


@contextmanager
def accounts_of(file: Path) -> Iterator["Accounts"]:
    """The accounts of this file's hub. A hub that is running sees changes at once."""
    from monitor.config.site import Site
    from monitor.config.site_or_hub import load_site_or_hub
    from monitor.hub.accounts import Accounts
    from monitor.hub.schema import open_store

    config = load_site_or_hub(file)
    if isinstance(config, Site) and config.mqtt:
        raise InputError(f"{file}: a site with [mqtt] has no dashboard: name its hub's file")
    with closing(open_store(config.state_dir)) as connection:
        yield Accounts(connection)
