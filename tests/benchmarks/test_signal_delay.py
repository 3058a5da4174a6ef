"""The error of `signal_delay_ms` on simulated signals.

0.8 V at the receiver lies under 14 V of drifting traction harmonics, at 8000 samples/s. An error
is the worst reading from 8 to 16 s. The neighbour has the nearest carrier and the other keying.
"""

import pytest

from tests.support import rails
from tests.support.rails import filtered, harmonics, hiss, keyed, series, times, wandering, watch

T = times(16)


@pytest.mark.parametrize(
    ("noise_v", "neighbour_v", "most_ms"), [(0.005, 0, 0.02), (0.05, 0, 0.03), (0.005, 0.3, 0.3)]
)
def test_the_delays_error(figure, noise_v, neighbour_v, most_ms):
    errors_ms = []
    for hz, keying_hz, ms in ((420, 8, 0.927), (580, 12, 0.5), (720, 8, 0.5), (780, 12, 0.246)):
        received = filtered(T - ms / 1000, hz, keying_hz, 0.8) + harmonics(wandering(T), 14)
        received += hiss(T, noise_v) + keyed(
            T, rails.nearest_other_hz(hz), 20 - keying_hz, neighbour_v
        )
        columns = {"generator": filtered(T, hz, keying_hz, 3.4), "receiver": received}
        errors_ms.append(
            abs(series(watch(columns, hz, keying_hz), "signal_delay_ms", 8) - ms).max()
        )
    figure(f"noise {noise_v} V, neighbour {neighbour_v} V: within {max(errors_ms):.3f} ms")
    assert max(errors_ms) <= most_ms
