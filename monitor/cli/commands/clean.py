"""`wayside clean`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    file: Annotated[Path, typer.Argument(metavar="IN", help="WAV, FLAC, CSV or COMTRADE.")],
    out: Annotated[Path, typer.Argument(metavar="OUT.wav", help="Replaced if it exists.")],
    mains: Annotated[
        float, typer.Option(metavar="HZ", help="The nominal mains frequency, 40 to 70.")
    ] = 50,
    keep: Annotated[
        list[float] | None,
        typer.Option(metavar="HZ", help="Leave the harmonic at this frequency in. Repeatable."),
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Samples/s, where the file does not tell.")
    ] = None,
    capture: Annotated[
        bool, typer.Option("--ad7714", help="IN is a capture of the board's serial stream.")
    ] = False,
) -> None:
    """Cancel mains harmonics in a recording.

    Writes a float WAV of the same rate, length, channels and scale, aligned in time.
    """
    from drivers.errors import InputError
    from drivers.file import FileSource
    from drivers.file.options import MAX_RATE_HZ, MIN_RATE_HZ
    from monitor.cli.cleaning import clean_recording

    ranges = [
        ("--mains", mains, 40.0, 70.0),
        *(("--keep", hz, 0, MAX_RATE_HZ) for hz in keep or ()),
    ]
    if rate is not None:
        ranges.append(("--rate", rate, MIN_RATE_HZ, MAX_RATE_HZ))
    for option, hz, low_hz, high_hz in ranges:
        if not low_hz <= hz <= high_hz:
            raise InputError(f"{option}: should be from {low_hz:g} to {high_hz:g}, not {hz:g}")
    source = FileSource(path=file, rate_hz=rate, format="ad7714" if capture else None)
    clean_recording(source, out, mains, keep or [])
