"""A phase-sensitive relay works on its track voltage times the cosine of the phase error."""

import math

REVERSED_DEG = 120.0
"""With a larger error the relay is fed by the next circuit, whose phase is opposite. Assumed."""


def error_deg(lag_deg: float, ideal_deg: float) -> float:
    """From -180 to 180."""
    return (lag_deg - ideal_deg + 180) % 360 - 180


def working_v(track_v: float, error: float) -> float:
    return track_v * math.cos(math.radians(error))
