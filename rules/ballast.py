"""When a live estimate of ballast is believed, and when it is low (k8).

A change is that of a level's logarithm, so 0.1 is about 10%. `noise` is its standard deviation.
"""

HOLD_S = 1800.0
"""How long an estimate stands while trains hide the circuit."""
SUDDEN_S = 120.0
"""The time within which a change counts as sudden."""
PROOF_S = 240.0
"""Even a creeping train shows a sudden fall within this long."""
LONGEST_DOUBT_S = 86_400.0
"""A level that never comes back from a sudden fall is believed in the end."""
HELD_IN_RAIN_S, SUNK_IN_RAIN = 60.0, 0.99
"""An estimate held so long is dropped, if its level is below this share and neighbours sink too."""


def steady(change: float, noise: float) -> bool:
    return abs(change) <= 0.01 + 3 * noise


def sudden(change: complex, noise: float) -> bool:
    """Rain is slow. A train that draws up, or a bond that fails, moves the level faster."""
    return abs(change) > 0.10 + 3 * noise


def low(least_ohm_km: float, most_ohm_km: float, limit_ohm_km: float) -> bool | None:
    """Whether the whole range of an estimate is below the limit. Unknown where it lies across."""
    return True if most_ohm_km < limit_ohm_km else False if least_ohm_km >= limit_ohm_km else None
