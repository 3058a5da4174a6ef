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
from drivers.source import Source
from drivers.timebase import is_wrong_rate
from monitor.commissioning.change_survey import ChangeSurvey
from monitor.commissioning.survey import ChannelView, Survey

_MOST_WORDS = 20


def device_lines() -> Iterator[str]:
    """This computer's serial ports and audio inputs."""
    # A name under by-id survives a replug and a reboot; ttyUSB0 may not.
    steady = {str(link.resolve()): link for link in Path("/dev/serial/by-id").glob("*")}
    ports = [f"  {steady.get(p.device, p.device)}  {p.description}" for p in sorted(comports())]
    yield "Serial ports:"
    yield from ports or ["  none"]
    yield "Audio inputs:"
    try:
        inputs = [
            f"  {device['index']}  {device['name']}  ({device['max_input_channels']} channels)"
            for device in sound_library().query_devices()
            if device["max_input_channels"]
        ]
    except DeviceError as error:
        inputs = [f"  unknown: {error}"]
    yield from inputs or ["  none"]
    yield "Next: `wayside probe PORT`, or `wayside probe --audio NUMBER`."


def survey_text(source: Source, survey: Survey, channels: list[ChannelView]) -> str:
    """The source's rate and losses, and a row for each channel."""
    width = max(len("channel"), *(len(channel.name) for channel in channels))
    lines = [
        _rate(source, survey),
        f"gaps: {survey.gaps}, dropped: {survey.dropped}",
        f"{'channel':<{width}}  {'mean':>11}  {'AC rms':>11}  {'line, Hz':>8}  carriers",
    ]
    for channel in channels:
        notes = [f"{c.carrier_hz:g}/{c.modulation_hz:g} at {c.level:.4g}" for c in channel.carriers]
        lines.append(
            f"{channel.name:<{width}}  {_number(channel.mean, '.5g'):>11}  "
            f"{_number(channel.ac_rms, '.4g'):>11}  {_number(channel.strongest_hz, '.1f'):>8}  "
            + ", ".join(notes + ["CLIPPED"] * channel.clipped)
        )
    return "\n".join(line.rstrip() for line in lines)


def changes_text(found: ChangeSurvey) -> str:
    """A relay log's channels, and the keys that read it."""
    width = max(len("channel"), *map(len, found.rows))
    lines = [
        f"a log of changes: {sum(found.rows.values())} rows over {found.span_s / 3600:.4g} h",
        f"{'channel':<{width}}  {'rows':>8}",
        *(f"{name:<{width}}  {rows:>8}" for name, rows in found.rows.items()),
        "to read it, give its source these keys:",
        'format = "changes"',
    ]
    if found.words:
        pairs = (
            f"{json.dumps(word, ensure_ascii=False)} = {'?' if value is None else f'{value:g}'}"
            for word, value in list(found.words.items())[:_MOST_WORDS]
        )
        lines.append(f"states = {{ {', '.join(pairs)} }}")
    if None in found.words.values():
        lines.append("Replace each ? with the state's value. A relay that is up is 1.")
    return "\n".join(lines)


def inline_table(keys: dict[str, Any]) -> str:
    """TOML for one input."""
    pairs = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items())
    return f"{{ {', '.join(pairs)} }}"


def _rate(source: Source, survey: Survey) -> str:
    configured_hz, measured_hz = survey.layout.rate_hz, survey.measured_rate_hz
    if not isinstance(source, Board):
        return f"{survey.rate_hz:g} samples/s"
    if measured_hz is None:
        return "frame rate: not known yet, it takes 4 s"
    nominal_hz = min(NOMINAL_RATES_HZ, key=lambda hz: abs(hz - measured_hz))
    text = f"frame rate: {measured_hz:.1f}/s"
    # The measurement is short, and the board's rates lie at least 14% apart.
    if abs(measured_hz / nominal_hz - 1) > 0.05:
        return f"{text}, which is none of the board's rates"
    text += f", so rate_hz = {nominal_hz:.7g}"
    if "rate_hz" in source.model_fields_set and is_wrong_rate(nominal_hz, configured_hz):
        text += f", not {source.rate_hz:.7g}"
    return text


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
