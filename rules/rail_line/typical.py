"""Values to use where a circuit's own are not known."""

import numpy as np

from rules.rail_line.circuit import RailCircuit
from rules.rail_line.two_port import polar, series, transformer

# Hz, Ω/km, degrees. The rows from 420 Hz up are assumed.
_RAIL_IMPEDANCE = np.array(
    [
        (25, 0.5, 52),
        (50, 0.8, 65),
        (420, 4.9, 80),
        (480, 5.4, 80),
        (580, 6.2, 80),
        (720, 7.4, 80),
        (780, 7.9, 80),
    ]
)

# Tonal end equipment, all assumed: a filter that raises the generator's voltage, its output
# resistance with the cable's, a matching transformer, and a protective resistor with the leads.
FILTER_GAIN = 7.0
_MATCHING_RATIO = 38.0
TONAL_FEED_END = (
    transformer(1 / FILTER_GAIN) @ series(400.0) @ transformer(_MATCHING_RATIO) @ series(0.25)
)
TONAL_RECEIVER_END = series(0.25) @ transformer(1 / _MATCHING_RATIO) @ series(100.0)
TONAL_RECEIVER_OHM = 140.0


def rail_ohm_per_km(carrier_hz: float) -> complex:
    """The rail loop's impedance: the table's, and a power law between and beyond its rows."""
    log_hz, log_ohm = np.log(_RAIL_IMPEDANCE[:, :2].T)
    at = np.log(carrier_hz)
    upper = int(np.clip(np.searchsorted(log_hz, at), 1, len(log_hz) - 1))
    slope = (log_ohm[upper] - log_ohm[upper - 1]) / (log_hz[upper] - log_hz[upper - 1])
    magnitude = np.exp(log_ohm[upper] + slope * (at - log_hz[upper]))
    return polar(float(magnitude), float(np.interp(at, log_hz, _RAIL_IMPEDANCE[:, 2])))


def tonal_circuit(carrier_hz: float, length_km: float) -> RailCircuit:
    """A tonal circuit with assumed end equipment. Its source is the generator."""
    return RailCircuit(
        length_km,
        rail_ohm_per_km(carrier_hz),
        TONAL_FEED_END,
        TONAL_RECEIVER_END,
        TONAL_RECEIVER_OHM,
    )
