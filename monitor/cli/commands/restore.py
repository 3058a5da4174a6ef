"""`wayside restore`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    file: Annotated[Path, typer.Argument(metavar="SITE.toml", help="A site file or a hub file.")],
    backup: Annotated[Path, typer.Argument(metavar="BACKUP.zip")],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only verify the backup; change nothing.")
    ] = False,
) -> None:
    """Put a backup in place, with the service stopped. The present state is kept aside."""
    from drivers.errors import InputError
    from monitor.cli.restoring import restore
    from monitor.config.site import Site
    from monitor.config.site_or_hub import load_site_or_hub
    from monitor.events import rfc3339
    from monitor.storage.backup import verify_backup

    config = load_site_or_hub(file)
    site = config.site.id if isinstance(config, Site) else None
    manifest = verify_backup(backup)
    if manifest.site != site:
        raise InputError(
            f"{backup}: is of {_owner(manifest.site)}, but {file} is of {_owner(site)}"
        )
    print(f"{backup}: a sound backup of {_owner(site)}, made at {rfc3339(manifest.created)}")
    if dry_run:
        return
    kept = restore(backup, manifest, config.state_dir)
    print(f"Restored to {config.state_dir}")
    if kept:
        print(f"What was there is kept in {kept}")


def _owner(site: str | None) -> str:
    return "a hub" if site is None else f"site {site!r}"
