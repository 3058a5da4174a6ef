"""From a validated site to its pipeline, with errors that name the site file."""

from pathlib import Path

from drivers.errors import InputError
from drivers.source import Layout
from monitor.config.site import Site
from monitor.station.pipeline import Pipeline


def read_layouts(site: Site, path: Path) -> dict[str, Layout]:
    """The layout of every source. This reads the heads of files, and touches no device."""
    layouts = {}
    for name, source in site.sources.items():
        try:
            layouts[name] = source.layout()
        except InputError as error:
            raise InputError(f"{path}: sources.{name}: {error}") from None
    return layouts


def assemble(site: Site, path: Path, layouts: dict[str, Layout], epoch: float = 0.0) -> Pipeline:
    """Build the pipeline of the site file at `path`."""
    try:
        return Pipeline(site, layouts, epoch)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
