"""A ДТ-1-150 choke transformer under the direct current of an arc on iced contact wire.

The arc is a step E through R: E = (L + a1 - 3 a2 i²) di/dt + R i, for a flux of a1 i - a2 i³.
The published series solution has a tenfold slip, so the equation is integrated instead.
"""

import math

_A1_H, _A2_H_PER_A2, _OHM = 32.28e-3, 0.312e-3, 0.6

ARC_V_PER_A = 0.29 * 0.2
"""The step for each ampere of the locomotive."""
VALID_TO_A = math.sqrt(_A1_H / (3 * _A2_H_PER_A2))
"""Here the cubic turns over: the core is saturated, and the model says nothing more."""


def time_to_s(current_a: float, arc_v: float, line_h: float) -> float:
    """The integral of dt/di from no current. Infinite for a current that is never reached."""
    final_a = arc_v / _OHM
    if current_a >= final_a:
        return math.inf
    final_h = line_h + _A1_H - 3 * _A2_H_PER_A2 * final_a**2
    bend = 3 * _A2_H_PER_A2 * current_a * (final_a + current_a / 2)
    return (bend - final_h * math.log1p(-current_a / final_a)) / _OHM


def transient_a(time_s: float, arc_v: float, line_h: float) -> float | None:
    """The current so long after the step. None once it has passed `VALID_TO_A`."""
    if time_s > time_to_s(VALID_TO_A, arc_v, line_h):
        return None
    low_a, high_a = 0.0, VALID_TO_A
    for _ in range(50):
        middle_a = (low_a + high_a) / 2
        early = time_to_s(middle_a, arc_v, line_h) < time_s
        low_a, high_a = (middle_a, high_a) if early else (low_a, middle_a)
    return low_a


def impedance_share(magnetising_a: float) -> float:
    """What a direct current leaves of the choke's 25 Hz impedance. Fitted to two points."""
    return 1 / (1 + (magnetising_a / 7.9) ** 2)
