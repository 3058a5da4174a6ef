"""`wayside backup`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    file: Annotated[Path, typer.Argument(metavar="SITE.toml", help="A site file or a hub file.")],
    target: Annotated[
        Path, typer.Argument(metavar="OUT.zip", help="A new file, or a folder for a dated one.")
    ],
) -> None:
    """Copy the state of a station or a hub, running or not."""
    from datetime import UTC, datetime

    from monitor.config.site import Site
    from monitor.config.site_or_hub import load_site_or_hub
    from monitor.storage.backup import create_backup

    config = load_site_or_hub(file)
    if target.is_dir():
        target /= f"{file.stem}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.zip"
    create_backup(config.state_dir, config.site.id if isinstance(config, Site) else None, target)
    print(target)
