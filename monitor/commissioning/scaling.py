"""An input's `scale` and `offset`, from a meter held to the same signal."""

import math
from typing import Any

from drivers.errors import InputError
from drivers.modbus import ModbusModule
from drivers.source import Layout, Source
from monitor.commissioning.survey import ChannelView
from monitor.presentation.wording import Wording

STEADY = 0.1
"""A level that wanders by more than this share cannot be matched to one reading of a meter."""

_LEAST_SHARE_OF_RANGE = 0.002
_LEAST_COUNTS = 20.0
# With no range known, the samples are taken for volts or amperes.
_LEAST_OF_NO_RANGE = 0.005


def least_live(source: Source, layout: Layout, row: int) -> float:
    """A smaller sample is a converter's own offset, or what an open wire picks up."""
    if isinstance(source, ModbusModule):
        read = [read for read in source.reads for _ in range(read.count)][row]
        if read.type != "float32":
            return _LEAST_COUNTS
    return _LEAST_SHARE_OF_RANGE * layout.clips_at if layout.clips_at else _LEAST_OF_NO_RANGE


def refuse_dead(level: float, least: float, w: Wording) -> None:
    if not abs(level) >= least:
        raise InputError(
            w(
                "it is dead: its signal is {level}, and a live one is {least} or more. "
                "Check the transducer's supply and wires, and the channel's number",
                level=f"{level:.3g}",
                least=f"{least:.3g}",
            )
        )


def refuse_unsteady(level: float, spread: float, w: Wording) -> None:
    if not spread < STEADY * abs(level):
        found = f"{level:.4g} ± {spread:.2g}"
        raise InputError(w("it is too small or unsteady to scale: {found}", found=found))


def refuse_unreadable(known: bool, clipped: bool, w: Wording) -> None:
    if not known:
        raise InputError(w("it has no values"))
    if clipped:
        raise InputError(w("it is clipped: lower the signal at the input, and try again"))


def steady_level(mean: float, spread: float, zero: float, least: float, w: Wording) -> float:
    """How far a steady channel stands from `zero`, its sample with no signal."""
    refuse_dead(max(mean - zero, spread, key=abs), least, w)
    refuse_unsteady(mean - zero, spread, w)
    # An open 4-20 mA loop stands far from its zero.
    refuse_dead(mean, least, w)
    return mean - zero


def scale_keys(scale: float, zero: float) -> dict[str, float]:
    """The offset follows from the rounded scale, so that no signal still reads 0."""
    scale = float(f"{scale:.4g}")
    return {"scale": scale} | ({"offset": float(f"{-zero * scale:.7g}")} if zero else {})


def scaling(
    channel: ChannelView, reading: float, zero: float, least: float, w: Wording
) -> dict[str, Any]:
    """The keys of an input that would read `reading`. `zero` is the sample with no signal."""
    mean, ac_rms = channel.mean or 0.0, channel.ac_rms or 0.0
    try:
        refuse_unreadable(channel.mean is not None, channel.clipped, w)
        if ac_rms > abs(mean - zero) and channel.carriers:
            return {"kind": "waveform", **scale_keys(reading / channel.carriers[0].level, 0)}
        if ac_rms > abs(mean - zero) and channel.strongest_hz:
            refuse_dead(ac_rms, least, w)
            return {"kind": "waveform", **scale_keys(reading / ac_rms, 0)}
        return scale_keys(reading / steady_level(mean, ac_rms, zero, least, w), zero)
    except InputError as error:
        raise InputError(f"{w('channel')} {channel.name}: {error}") from None


def meter_reading(text: str) -> float | None:
    """A number as somebody typed it. A decimal comma will do."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def numbers_by_channel(flag: str, pairs: list[str], w: Wording) -> dict[int | str, float]:
    """Read the `CHANNEL=VALUE` arguments of a flag."""
    found: dict[int | str, float] = {}
    for pair in pairs:
        channel, _, text = pair.rpartition("=")
        if not channel or (value := meter_reading(text)) is None:
            raise InputError(f"{flag} {pair}: " + w("should be CHANNEL=VALUE, such as 0=0.82"))
        found[int(channel) if channel.isdecimal() else channel] = value
    return found
