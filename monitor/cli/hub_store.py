"""Checks for the commands that read a hub's store directly."""

from pathlib import Path

from drivers.errors import InputError
from monitor.hub.schema import STORE_NAME


def existing_store(state_dir: Path) -> Path:
    store = state_dir / STORE_NAME
    if not store.is_file():
        raise InputError(
            f"{store}: no hub has kept events here. Give the file that the hub runs on"
        )
    return store


def check_station(site: str | None, known: list[str]) -> str:
    """The station that was named, or else the only one."""
    if site is None and len(known) == 1:
        return known[0]
    if site not in known:
        cause = "name a station with --site" if site is None else f"no station {site!r}"
        raise InputError(f"{cause}: the hub has heard from {', '.join(known[:50]) or 'none'}")
    return site
