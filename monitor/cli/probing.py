"""What `wayside probe` prints."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from serial.tools.list_ports import comports

from drivers.ad7714 import Board
from drivers.ad7714_frames import NOMINAL_RATES_HZ
from drivers.audio import sound_library
from drivers.errors import DeviceError
from drivers.modbus import ModbusModule
from drivers.source import Source
from drivers.timebase import is_wrong_rate
from monitor.commissioning.change_survey import ChangeSurvey
from monitor.commissioning.survey import ChannelView, Survey
from monitor.presentation.wording import Wording

_MOST_WORDS = 20
_TABLES = {"input": "IR", "holding": "HR", "discrete": "DI", "coil": "coil"}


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
