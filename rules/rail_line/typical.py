"""Values to use where a circuit's own are not known."""

from dataclasses import dataclass

import numpy as np

from rules.rail_line.circuit import RailCircuit
from rules.rail_line.two_port import TwoPort, polar, series, transformer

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

LOWEST_TONAL_HZ = 300.0


@dataclass(frozen=True, slots=True)
class Equipment:
    """What stands at the two ends of the rails."""

    feed_end: TwoPort
    receiver_end: TwoPort
    receiver_ohm: complex
    pick_up_v: float


# All assumed: a filter that raises the generator's voltage, its output resistance with the
# cable's, a matching transformer, and a protective resistor with the leads.
FILTER_GAIN = 7.0
_MATCHING = transformer(38.0) @ series(0.25)
TONAL = Equipment(
    feed_end=transformer(1 / FILTER_GAIN) @ series(400.0) @ _MATCHING,
    receiver_end=series(0.25) @ transformer(1 / 38.0) @ series(100.0),
    receiver_ohm=140.0,
    pick_up_v=0.4,
)
TONAL_CODE_FEED_END = series(100.0) @ _MATCHING

# A published 25 Hz circuit: limiter, isolating transformer and choke; and the last two mirrored.
CODED = Equipment(
    feed_end=series(200.0)
    @ TwoPort(9.15, polar(2.4, 36), polar(0.006, -65), 0.11)
    @ TwoPort(3.0, polar(0.05, 35), polar(0.302, -60), 0.333),
    receiver_end=TwoPort(0.333, polar(0.0525, 40), polar(0.49, -70), 3.0)
    @ TwoPort(0.11, polar(2.4, 36), polar(0.006, -65), 9.15),
    receiver_ohm=167.0,
    pick_up_v=3.84,
)


def equipment(carrier_hz: float) -> Equipment:
    return TONAL if carrier_hz >= LOWEST_TONAL_HZ else CODED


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
    rails = rail_ohm_per_km(carrier_hz)
    return RailCircuit(length_km, rails, TONAL.feed_end, TONAL.receiver_end, TONAL.receiver_ohm)
