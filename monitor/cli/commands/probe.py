"""`wayside probe`"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.language import LanguageOption

_UNWATCHED_S = 5.0
_REFRESH_S = 1.0


def command(
    target: Annotated[
        Path | None,
        typer.Argument(metavar="[PORT|SITE.toml|RECORDING]", help="Leave out to list devices."),
    ] = None,
    source: Annotated[str | None, typer.Option(help="The id of a site's source.")] = None,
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
    from rich.live import Live
    from rich.text import Text

    from drivers.errors import InputError
    from monitor.cli.probing import changes_text, device_lines, inline_table, survey_text
    from monitor.cli.sources import choose_source, first_seconds
    from monitor.commissioning.change_survey import survey_changes
    from monitor.commissioning.scaling import least_live, numbers_by_channel, scaling
    from monitor.commissioning.survey import Survey
    from monitor.presentation.wording import Wording

    w = Wording(language or "en")
    if target is None and audio is None:
        if source or channels or rate or baud or meter or zero:
            raise InputError(w("name a port, a site file or a recording, or give --audio"))
        print("\n".join(device_lines(w)))
        return
    settings = {"device": audio, "channels": channels, "rate_hz": rate, "baud": baud}
    name, chosen, site = choose_source(target, source, settings, language)
    w = Wording(language or site.language)
    if not meter and (changes := survey_changes(chosen)):
        print(changes_text(changes, w))
        return
    survey = Survey(layout := chosen.layout(), site.mains_hz)
    zeros = {layout.index(c): v for c, v in numbers_by_channel("--zero", zero or [], w).items()}
    meters = {layout.index(c): v for c, v in numbers_by_channel("--meter", meter or [], w).items()}
    if not all(meters.values()):
        raise InputError(
            "--meter: " + w("a reading of 0 gives no scale. Measure with the signal on")
        )

    with Live(auto_refresh=False, transient=True) as live:
        watched, due_s = live.console.is_terminal, _REFRESH_S
        seconds = seconds or (None if watched and not meters else _UNWATCHED_S)
        for block in first_seconds(chosen, seconds, w):
            survey.add(block)
            if watched and block.start_s >= due_s:
                due_s = block.start_s + _REFRESH_S
                live.update(Text(survey_text(chosen, survey, survey.channels(), w)), refresh=True)
    views = survey.channels()
    print(survey_text(chosen, survey, views, w))
    for row, reading in meters.items():
        label = layout.channels[row]
        wire = {"source": name, "channel": row if label == str(row) else label}
        least = least_live(chosen, layout, row)
        keys = wire | scaling(views[row], reading, zeros.get(row, 0.0), least, w)
        print(w("to read {value}: {keys}", value=f"{reading:g}", keys=inline_table(keys)))
