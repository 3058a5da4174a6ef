"""`wayside probe`"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.language import LanguageOption


def command(
    target: Annotated[
        Path | None,
        typer.Argument(metavar="[PORT|SITE.toml|RECORDING]", help="Leave out to list devices."),
    ] = None,
    source: Annotated[
        str | None, typer.Option(help="A site's source. Default: each in turn.")
    ] = None,
    audio: Annotated[str | None, typer.Option(help="An audio input's number or name.")] = None,
    channels: Annotated[int | None, typer.Option(help="Of the audio input.")] = None,
    rate: Annotated[float | None, typer.Option(help="Samples/s, of audio or a file.")] = None,
    baud: Annotated[int | None, typer.Option(help="Of the serial port.")] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0.1, max=1e8, help="Default: until Ctrl-C, or 5 in a pipe.")
    ] = None,
    meter: Annotated[
        list[str] | None,
        typer.Option(metavar="CHANNEL=VALUE", help="What a meter reads now: prints the scale."),
    ] = None,
    zero: Annotated[
        list[str] | None,
        typer.Option(metavar="CHANNEL=VALUE", help="The mean with no signal, as for 4-20 mA."),
    ] = None,
    language: LanguageOption = None,
) -> None:
    """List devices, or show what each channel of one carries."""
    from drivers.errors import InputError
    from monitor.cli.probing import device_lines, probe, probe_each
    from monitor.cli.sources import choose_source
    from monitor.config.site import load_site
    from monitor.presentation.wording import Wording

    w = Wording(language or "en")
    if target is None and audio is None:
        if source or channels or rate or baud or meter or zero:
            raise InputError(w("name a port, a site file or a recording, or give --audio"))
        print("\n".join(device_lines(w)))
        return
    settings = {"device": audio, "channels": channels, "rate_hz": rate, "baud": baud}
    plain = not (source or meter or zero or any(settings.values()))
    whole = load_site(target) if plain and target and target.suffix.lower() == ".toml" else None
    if whole and len(whole.sources) > 1:
        probe_each(whole, seconds, Wording(language or whole.site.language))
        return
    name, chosen, site = choose_source(target, source, settings, language)
    probe(name, chosen, site, seconds, Wording(language or site.language), meter or [], zero or [])
