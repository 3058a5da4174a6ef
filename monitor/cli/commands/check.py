"""`wayside check`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    file: Annotated[Path, typer.Argument(metavar="SITE.toml", help="A site file or a hub file.")],
) -> None:
    """Validate a site file, and list the rules that each asset's wiring supports."""
    from monitor.config.site import Site
    from monitor.config.site_or_hub import load_site_or_hub
    from monitor.kinds import KINDS
    from monitor.station.assembly import assemble, read_layouts

    site = load_site_or_hub(file)
    if not isinstance(site, Site):
        print(f"{file}: a valid hub file (it has no [site] table)")
        return
    layouts = read_layouts(site, file)
    pipeline = assemble(site, file, layouts)
    print(f"{file}: site {site.site.id} is valid")
    for name, layout in layouts.items():
        driver, channels = site.sources[name].driver, len(layout.channels)
        print(f"source {name}: {driver}, {channels} channels at {layout.rate_hz:g} samples/s")
    if not pipeline.monitors:
        print("It has no assets, so nothing is monitored.")
    names = {kind.table: kind.name.replace("_", " ") for kind in KINDS}
    for table, asset in site.assets():
        by_lack: dict[str | None, list[str]] = {}
        for code, lack in pipeline.monitors[asset.id].rules().items():
            by_lack.setdefault(lack, []).append(code)
        print(f"\n{names[table]} {asset.id}")
        print(f"  on:  {', '.join(by_lack.pop(None, ['no rule']))}")
        for lack, codes in by_lack.items():
            print(f"  off: {', '.join(codes)} ({lack})")
