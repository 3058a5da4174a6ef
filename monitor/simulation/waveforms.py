"""Raw signals in the rails: keyed carriers, traction harmonics, impulses and noise.

Each is a function of absolute time or sample number, so blocks of any size join without a seam.
Levels are RMS, and may be arrays as long as `time_s`.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from drivers.source import Samples

AC_TRACTION = {order: order**-1.5 for order in range(1, 40, 2)}
"""Rectifier locomotives: odd harmonics, as shares of the fundamental. The slope is assumed."""

DC_TRACTION = {order: (6 / order) ** 2 for order in range(6, 37, 6)}
"""A six-pulse substation: multiples of 300 Hz, as shares of the first."""

_PAGE = 4096
_TABLE = 4096
_IMPULSE_SAMPLES = 24


def sample_times(first: int, count: int, rate_hz: float) -> Samples:
    """The times of `count` samples, from sample number `first`."""
    return np.arange(first, first + count) / rate_hz


def keyed_carrier(
    time_s: Samples,
    carrier_hz: float,
    modulation_hz: float,
    level: float | Samples = 1.0,
    phase_deg: float = 0.0,
    *,
    delay_s: float = 0.0,
    edge_s: float = 0.0,
) -> Samples:
    """A carrier that is on for half of each keying period; steady where `modulation_hz` is 0.

    `phase_deg` advances the carrier, and `delay_s` delays the keying. `edge_s` is the time that
    the envelope takes to rise or fall, as behind a filter: the true RMS stays `level`.
    """
    carrier = np.cos(2 * np.pi * carrier_hz * time_s + np.radians(phase_deg))
    if not modulation_hz:
        return np.asarray(np.sqrt(2) * level * carrier)
    cycle = (time_s - delay_s) * modulation_hz
    if not edge_s:
        return np.asarray(2 * level * carrier * (cycle % 1 < 0.5))
    edge = edge_s * modulation_hz
    inside = np.abs((cycle + 0.25) % 1 - 0.5)
    envelope = np.clip(0.5 + (0.25 - inside) / edge, 0, 1)
    return np.asarray(2 * level * carrier * envelope / np.sqrt(1 - 2 * edge / 3))


def mains_cycles(
    time_s: Samples, mains_hz: float = 50.0, wander_hz: float = 0.03, seed: int = 0
) -> Samples:
    """The mains' phase in cycles. Its frequency wanders by up to `wander_hz` over minutes."""
    cycles = mains_hz * time_s
    for period_s, start in zip((23.0, 71.0, 317.0), _angles(seed, 3), strict=True):
        turn = 2 * np.pi / period_s
        cycles = cycles + wander_hz / 3 / turn * np.sin(turn * time_s + start)
    return cycles


def harmonics(cycles: Samples, levels: Mapping[int, float], seed: int = 0) -> Samples:
    """The sum of harmonics, each order at its RMS level and a random phase."""
    table, slope = _one_period(tuple(levels.items()), seed)
    place = cycles % 1 * len(table)
    index = place.astype(np.intp) % len(table)
    return np.asarray(table[index] + slope[index] * (place % 1))


def traction(
    time_s: Samples,
    level: float | Samples = 1.0,
    shape: Mapping[int, float] = AC_TRACTION,
    *,
    mains_hz: float = 50.0,
    swing: float = 0.3,
    seed: int = 0,
) -> Samples:
    """Traction interference whose first harmonic has this level, under a swinging load.

    Every seed drifts alike, as all the rails of a station hang on one grid.
    """
    load = 1 + swing * np.sin(2 * np.pi * time_s / 7.0 + _angles(seed, 1)[0])
    return np.asarray(level * load * harmonics(mains_cycles(time_s, mains_hz), shape, seed))


def noise(first: int, count: int, level: float = 1.0, seed: int = 0) -> Samples:
    """White Gaussian noise."""
    return level * _from_pages(first, count, lambda rng: rng.standard_normal(_PAGE), (seed, 0))


def impulses(
    first: int, count: int, rate_hz: float, per_s: float, peak: float = 1.0, seed: int = 0
) -> Samples:
    """Short ringing bursts at random times, as from an arcing pantograph."""
    ring = np.arange(_IMPULSE_SAMPLES)
    shape = np.exp(-ring / 4) * np.cos(ring * 1.3)

    def page(rng: np.random.Generator) -> Samples:
        samples = np.zeros(_PAGE)
        for start in rng.integers(0, _PAGE - len(ring), rng.poisson(per_s * _PAGE / rate_hz)):
            samples[start + ring] += rng.choice((-1, 1)) * rng.uniform(0.5, 1) * shape
        return samples

    return peak * _from_pages(first, count, page, (seed, 1))


def _from_pages(
    first: int, count: int, page: Callable[[np.random.Generator], Samples], key: tuple[int, int]
) -> Samples:
    """Each page of samples has its own generator, so any stretch can be made alone."""
    numbers = range(first // _PAGE, (first + count) // _PAGE + 1)
    pages = np.concatenate([page(np.random.default_rng((*key, number))) for number in numbers])
    return pages[first % _PAGE :][:count]


@lru_cache(maxsize=256)
def _angles(seed: int, count: int) -> Samples:
    return np.random.default_rng(seed).uniform(0, 2 * np.pi, count)


@lru_cache(maxsize=128)
def _one_period(levels: tuple[tuple[int, float], ...], seed: int) -> tuple[Samples, Samples]:
    """Reading one period from a table costs the same for any number of harmonics."""
    size = _TABLE * (1 + max(order for order, _ in levels) // 10)
    spectrum = np.zeros(size // 2 + 1, dtype=complex)
    for (order, level), angle in zip(levels, _angles(seed, len(levels)), strict=True):
        spectrum[order] = level * np.exp(1j * angle) * size / np.sqrt(2)
    table = np.fft.irfft(spectrum)
    return table, np.roll(table, -1) - table
