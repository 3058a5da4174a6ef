"""An input's `scale` and `offset`, from a meter held to the same signal."""

import math
from typing import Any

from drivers.errors import InputError
from monitor.commissioning.survey import ChannelView

# A level that wanders by more than this share cannot be matched to one reading of a meter.
_STEADY = 0.1


def scaling(channel: ChannelView, reading: float, zero: float = 0.0) -> dict[str, Any]:
    """The keys of an input that would read `reading`. `zero` is the sample with no signal."""
    place = f"channel {channel.name}"
    if channel.mean is None or channel.ac_rms is None:
        raise InputError(f"{place} has no values")
    if channel.clipped:
        raise InputError(f"{place} is clipped: lower the signal at the input, and try again")
    level = channel.mean - zero
    if channel.carriers and channel.ac_rms > abs(level):
        return {"kind": "waveform", "scale": _rounded(reading / channel.carriers[0].level)}
    if channel.strongest_hz and channel.ac_rms > abs(level):
        return {"kind": "waveform", "scale": _rounded(reading / channel.ac_rms)}
    if not channel.ac_rms < _STEADY * abs(level):
        raise InputError(
            f"{place} is too small or unsteady to scale: {level:.4g} ± {channel.ac_rms:.2g}"
        )
    scale = reading / level
    return {"scale": _rounded(scale)} | ({"offset": _rounded(-zero * scale)} if zero else {})


def numbers_by_channel(flag: str, pairs: list[str]) -> dict[int | str, float]:
    """Read the `CHANNEL=VALUE` arguments of a flag. A decimal comma will do."""
    found: dict[int | str, float] = {}
    for pair in pairs:
        channel, _, text = pair.rpartition("=")
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not channel or not math.isfinite(value):
            raise InputError(f"{flag} {pair}: should be CHANNEL=VALUE, such as 0=0.82")
        found[int(channel) if channel.isdecimal() else channel] = value
    return found


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
