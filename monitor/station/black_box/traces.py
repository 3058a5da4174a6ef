"""Thins an input's samples for a chart, and loses no brief dip or spike."""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from monitor.config.asset import Contact, Input
from monitor.transport.captures import Trace

# Whole keying periods at 8 Hz and at 12 Hz, so that a steady tone has a steady RMS.
_RMS_S = 0.25


def trace_of(
    name: str,
    wire: Input,
    samples: NDArray[np.floating],
    rate_hz: float,
    start_s: float,
    most_points: int,
) -> Trace:
    """`samples` are as the source gave them."""
    values = np.asarray(samples, dtype=float) * wire.scale + wire.offset
    shows: Literal["level", "rms", "contact"] = "rms" if wire.kind == "waveform" else "level"
    if isinstance(wire, Contact):
        shows, made = "contact", (values > wire.threshold) != wire.invert
        values = np.where(np.isnan(values), np.nan, made)
    step = 1.0
    if shows == "rms":
        step = max(1, round(_RMS_S * rate_hz), len(values) // most_points)
        values = np.sqrt(np.mean(_stretches(values, int(step)) ** 2, axis=1))
        start_s += step / rate_hz / 2
    elif len(values) > most_points:
        width = math.ceil(2 * len(values) / most_points)
        step, values = width / 2, _extremes(_stretches(values, width))
    thinned = [float(f"{value:.4g}") if math.isfinite(value) else None for value in values.tolist()]
    return Trace(input=name, shows=shows, start_s=start_s, step_s=step / rate_hz, values=thinned)


def _stretches(values: NDArray[np.float64], width: int) -> NDArray[np.float64]:
    return values[: len(values) // width * width].reshape(-1, width)


def _extremes(stretches: NDArray[np.float64]) -> NDArray[np.float64]:
    """The lowest and the highest of each, in the order in which they came."""
    unknown = np.isnan(stretches)
    low = np.where(unknown, np.inf, stretches).argmin(axis=1)
    high = np.where(unknown, -np.inf, stretches).argmax(axis=1)
    places = np.sort(np.stack([low, high], axis=1), axis=1)
    return np.take_along_axis(stretches, places, axis=1).ravel()
