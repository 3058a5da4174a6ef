"""Names and measures the spectral features of waveform inputs."""

import numpy as np
from pydantic import JsonValue

from monitor.dsp.arrays import Reals
from monitor.dsp.equalising import Gain
from monitor.dsp.line_probe import LineProbe
from monitor.dsp.spectrum import Spectrum

HARMONICS = (2, 3, 5, 6, 7, 12)
"""Odd ones come of AC traction, 6 and 12 of DC substations, and 2 of a faulty rectifier."""
BANDS_HZ = {"low_band": (10, 300), "tonal_band": (300, 900), "high_band": (900, 6000)}
TOP_HZ = 6400.0
"""No feature lies above this."""

_THD_ORDERS = 40
_OUTLINE_POINTS = 256


def mains_features(
    samples: Reals,
    rate_hz: float,
    gain: Gain | None,
    mains_hz: float | None,
    nominal_hz: float,
    fundamental: Reals,
) -> dict[str, Reals]:
    """Of a window before cancellation, with `{}` in a name for the unit. NaN is unknown.

    `fundamental` is 1 for the channels that have one, and NaN for the rest.
    """
    orders_hz = (mains_hz or nominal_hz) * np.arange(1.0, _THD_ORDERS + 1)
    if np.isnan(samples.max()):
        samples = np.nan_to_num(samples)
    lines = LineProbe(rate_hz, orders_hz[None]).read(samples)[0]
    droop = gain(np.minimum(orders_hz, rate_hz / 2)) if gain else 1.0
    levels = np.abs(lines).astype(float) / (np.sqrt(2) * droop)
    distortion = np.linalg.norm(levels[:, 1:], axis=1) / (levels[:, 0] + 1e-30)
    found = {"mains_hz": np.full(len(levels), mains_hz or np.nan), "mains_{}": levels[:, 0]}
    for order in HARMONICS:
        if order * nominal_hz < 0.98 * rate_hz / 2:
            found[f"harmonic_{order}_{{}}"] = levels[:, order - 1]
    if "harmonic_3_{}" in found:
        found["thd_pct"] = 100 * distortion * fundamental
    return found


def band_levels(after: Spectrum) -> dict[str, Reals]:
    """The features of a window after cancellation, named in the same way."""
    return {
        f"{name}_{{}}": after.band_rms(low_hz, high_hz)
        for name, (low_hz, high_hz) in BANDS_HZ.items()
        if low_hz < after.top_hz
    }


def outline(before: Spectrum, after: Spectrum, row: int) -> dict[str, JsonValue]:
    """One channel's spectrum before and after cancellation, for the dashboard."""
    frequency_hz, before_db = before.outline(row, TOP_HZ, _OUTLINE_POINTS)
    after_db = after.outline(row, TOP_HZ, _OUTLINE_POINTS)[1]
    columns = {"frequency_hz": frequency_hz, "before_db": before_db, "after_db": after_db}
    return {name: column.round(1).tolist() for name, column in columns.items()}
