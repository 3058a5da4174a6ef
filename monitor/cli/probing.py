"""The steps of `wayside probe`, and what it prints."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rich.live import Live
from rich.text import Text
from serial.tools.list_ports import comports

from drivers.ad7714 import Board
from drivers.ad7714_frames import NOMINAL_RATES_HZ
from drivers.audio import sound_library
from drivers.errors import DeviceError, InputError
from drivers.modbus import ModbusModule
from drivers.source import Source
from drivers.timebase import is_wrong_rate
from monitor.cli.sources import first_seconds
from monitor.commissioning.change_survey import ChangeSurvey, survey_changes
from monitor.commissioning.scaling import least_live, numbers_by_channel, scaling
from monitor.commissioning.survey import ChannelView, Survey
from monitor.config.site import Site, SiteTable
from monitor.presentation.wording import Wording

_UNWATCHED_S = 5.0
_REFRESH_S = 1.0
_MOST_WORDS = 20
_TABLES = {"input": "IR", "holding": "HR", "discrete": "DI", "coil": "coil"}


def probe_each(site: Site, seconds: float | None, w: Wording) -> None:
    """A source that fails does not stop the others."""
    failed = []
    for name, source in site.sources.items():
        print(w("Source {name}", name=name), flush=True)
        try:
            probe(name, source, site.site, seconds or _UNWATCHED_S, w, [], [])
        except (InputError, DeviceError, OSError) as error:
            failed.append(name)
            print(error)
        print()
    print(w("To watch one source, add --source and its name."), flush=True)
    if failed:
        raise DeviceError(w("these sources could not be read: {names}", names=", ".join(failed)))


def probe(
    name: str,
    chosen: Source,
    site: SiteTable,
    seconds: float | None,
    w: Wording,
    meter: list[str],
    zero: list[str],
) -> None:
    """`meter` and `zero` are as their flags give them."""
    if not meter and (changes := survey_changes(chosen)):
        print(changes_text(changes, w))
        return
    survey = Survey(layout := chosen.layout(), site.mains_hz)
    zeros = {layout.index(c): v for c, v in numbers_by_channel("--zero", zero, w).items()}
    meters = {layout.index(c): v for c, v in numbers_by_channel("--meter", meter, w).items()}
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


def device_lines(w: Wording) -> Iterator[str]:
    """This computer's serial ports and audio inputs."""
    # A name under by-id survives a replug and a reboot; ttyUSB0 may not.
    steady = {str(link.resolve()): link for link in Path("/dev/serial/by-id").glob("*")}
    ports = [f"  {steady.get(p.device, p.device)}  {p.description}" for p in sorted(comports())]
    yield w("Serial ports:")
    yield from ports or [f"  {w('none')}"]
    yield w("Audio inputs:")
    try:
        inputs = [
            f"  {device['index']}  {device['name']}  "
            + w("({n} channels)", n=device["max_input_channels"])
            for device in sound_library().query_devices()
            if device["max_input_channels"]
        ]
    except DeviceError as error:
        inputs = ["  " + w("unknown: {error}", error=error)]
    yield from inputs or [f"  {w('none')}"]
    yield w("Next: `wayside probe PORT`, or `wayside probe --audio NUMBER`.")


def survey_text(source: Source, survey: Survey, channels: list[ChannelView], w: Wording) -> str:
    """The source's rate and losses, and a row for each channel."""
    width = max(len(w("channel")), *(len(channel.name) for channel in channels))
    places = modbus_places(source, w)
    lines = [
        _rate(source, survey, w),
        w("gaps: {gaps}, dropped: {dropped}", gaps=survey.gaps, dropped=survey.dropped),
        f"{w('channel'):<{width}}  {w('mean'):>11}  {w('AC rms'):>11}  {w('line, Hz'):>9}  "
        + (w("unit and address") if places else w("carriers")),
    ]
    for row, channel in enumerate(channels):
        notes = places[row : row + 1] + [
            f"{c.carrier_hz:g}/{c.modulation_hz:g} " + w("at {level}", level=f"{c.level:.4g}")
            for c in channel.carriers
        ]
        notes += [w("CLIPPED")] * channel.clipped + [w("no value")] * (channel.mean is None)
        lines.append(
            f"{channel.name:<{width}}  {_number(channel.mean, '.5g'):>11}  "
            f"{_number(channel.ac_rms, '.4g'):>11}  {_number(channel.strongest_hz, '.1f'):>9}  "
            + ", ".join(notes)
        )
    return "\n".join(line.rstrip() for line in lines)


def modbus_places(source: Source, w: Wording) -> list[str]:
    """Each channel's unit and terminal, as a wiring sheet has them. Other sources have none."""
    return [
        w("unit {unit}, {terminal}", unit=read.unit, terminal=f"{_TABLES[read.table]} {address}")
        for read in (source.reads if isinstance(source, ModbusModule) else ())
        for address in range(read.address, read.address + read.length, read.length // read.count)
    ]


def changes_text(found: ChangeSurvey, w: Wording) -> str:
    """A relay log's channels, and the keys that read it."""
    width = max(len(w("channel")), *map(len, found.rows))
    count, hours = sum(found.rows.values()), f"{found.span_s / 3600:.4g}"
    lines = [
        w("a log of changes: {n} rows over {hours} h", n=count, hours=hours),
        f"{w('channel'):<{width}}  {w('rows'):>8}",
        *(f"{name:<{width}}  {rows:>8}" for name, rows in found.rows.items()),
        w("to read it, give its source these keys:"),
        'format = "changes"',
    ]
    if found.words:
        pairs = (
            f"{json.dumps(word, ensure_ascii=False)} = {'?' if value is None else f'{value:g}'}"
            for word, value in list(found.words.items())[:_MOST_WORDS]
        )
        lines.append(f"states = {{ {', '.join(pairs)} }}")
    if None in found.words.values():
        lines.append(w("Replace each ? with the state's value. A relay that is up is 1."))
    return "\n".join(lines)


def inline_table(keys: dict[str, Any]) -> str:
    """TOML for one input."""
    pairs = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items())
    return f"{{ {', '.join(pairs)} }}"


def _rate(source: Source, survey: Survey, w: Wording) -> str:
    configured_hz, measured_hz = survey.layout.rate_hz, survey.measured_rate_hz
    if not isinstance(source, Board):
        return w("{rate} samples/s", rate=f"{survey.rate_hz:g}")
    if measured_hz is None:
        return w("frame rate: not known yet, it takes 4 s")
    nominal_hz = min(NOMINAL_RATES_HZ, key=lambda hz: abs(hz - measured_hz))
    text = w("frame rate: {rate}/s", rate=f"{measured_hz:.1f}")
    # The measurement is short, and the board's rates lie at least 14% apart.
    if abs(measured_hz / nominal_hz - 1) > 0.05:
        return w("{text}, which is none of the board's rates", text=text)
    text = w("{text}, so rate_hz = {rate}", text=text, rate=f"{nominal_hz:.7g}")
    if "rate_hz" in source.model_fields_set and is_wrong_rate(nominal_hz, configured_hz):
        text = w("{text}, not {rate}", text=text, rate=f"{source.rate_hz:.7g}")
    return text


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
