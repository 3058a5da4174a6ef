"""`wayside record`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    file: Annotated[Path, typer.Argument(metavar="SITE.toml")],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A new .csv, .csv.gz or .wav file.")],
    source: Annotated[
        str | None, typer.Option(help="The source's id, if there are several.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0.1, max=1e8, help="Default: until Ctrl-C.")
    ] = None,
) -> None:
    """Capture a source to a file that `analyze` replays.

    Prints the table that stands in for the source in a site file.
    """
    import time
    from contextlib import closing

    import tomli_w

    from drivers.writing import open_writer
    from monitor.cli.sources import listen, source_of_site
    from monitor.config.site import load_site
    from monitor.events import rfc3339
    from monitor.presentation.wording import Wording

    site = load_site(file)
    w = Wording(site.site.language)
    name, chosen = source_of_site(site, file, source, w)
    layout = chosen.layout()
    writer = open_writer(out, layout)
    epoch, flushed_s = time.time(), 0.0
    start: float | None = None
    try:
        with closing(writer):
            for block in listen(chosen, seconds, w):
                start = start or epoch + block.start_s
                writer.write(epoch + block.start_s, block.samples, block.gap)
                if block.start_s > flushed_s + 1:
                    flushed_s = block.start_s
                    writer.flush()
    finally:
        if start is None:
            out.unlink()
    table: dict[str, object] = {"driver": "file", "path": str(out.absolute())}
    if out.suffix.lower() == ".wav":
        table["start"] = rfc3339(start or epoch)
    else:
        table["rate_hz"] = layout.rate_hz
    if layout.sinc3:
        table["sinc3"] = True
    print(tomli_w.dumps({"sources": {name: table}}), end="")
