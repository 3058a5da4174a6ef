"""For commands that take a hub file or a site file alike."""

from pathlib import Path

from monitor.config.hub import HubFile
from monitor.config.loading import read_toml, validate
from monitor.config.site import Site, parse_site


def load_site_or_hub(path: Path) -> Site | HubFile:
    """Read either kind of file: the one with a `[site]` table is a site file."""
    tables = read_toml(path)
    return parse_site(tables, path) if "site" in tables else validate(HubFile, tables, path)
