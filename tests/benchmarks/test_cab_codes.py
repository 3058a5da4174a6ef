"""Cab-signal codes in noise, through the pipeline, with no carrier or transmitter configured.

The signals are simulated: each of the six codes on each of the three carriers, 0.1% off frequency,
with random starts, and each time moved by up to 15 ms as between transmitters. The noise is white.
The ratio is of the power during pulses to the noise within the stated width about the carrier:
8 Hz is the interference band of 25 and 50 Hz, and the harder case; 20 Hz is that of 75 Hz.
Every reading counts, one a second from the first in which there is a code.
"""

import itertools

import numpy as np
import pytest

from tests.support.stations import of_type, raised
from tests.support.traction import (
    CODES_S,
    code_times,
    keying,
    noise_in_band,
    run_codes,
    sine,
    times,
)

RATE = 400
T = times(80, RATE)


@pytest.mark.parametrize("width_hz", [20, 8])
def test_codes_at_10_db(width_hz, figure):
    count = wrong = missing = 0
    errors_s, read_at_s, timed_at_s, alarms = [], [], [], []
    for (kind, pulses), carrier_hz, run in itertools.product(CODES_S, (25, 50, 75), range(2)):
        rng = np.random.default_rng((kind, pulses, carrier_hz, run, width_hz))
        sent_s = (
            CODES_S[kind, pulses] + np.outer(rng.uniform(-0.015, 0.015, pulses), (1, -1)).ravel()
        )
        code = keying(T + rng.uniform(0, 2), sent_s) * sine(
            T, carrier_hz * 1.001, 3.0, rng.random()
        )
        noise = noise_in_band(T, 3.0 / 10**0.5, width_hz, rng)
        events = run_codes(RATE, code_current=code + noise)
        alarms += raised(events)
        rows = [(event.time, event.values) for event in of_type(events, "reading", "1P")]
        rows = list(itertools.dropwhile(lambda row: not row[1]["code_aspect"], rows))
        read_at_s.append(rows[0][0])
        timed_at_s.append(next(time_s for time_s, values in rows if code_times(values)))
        for _, values in rows:
            found = tuple(values[f"code_{n}"] for n in ("aspect", "transmitter", "carrier_hz"))
            count += 1
            missing += not found[0]
            wrong += bool(found[0]) and found != (pulses, kind, carrier_hz)
            if found_s := code_times(values):
                cycle_error_s = values["code_cycle_s"] - sum(sent_s) * (2 if pulses == 1 else 1)
                errors_s.append(np.abs([*(found_s - sent_s), cycle_error_s]).max())
    errors_ms = 1000 * np.array(errors_s)
    figure(f"10 dB in {width_hz} Hz, {len(read_at_s)} runs of 80 s, {len(alarms)} alarms")
    figure(f"{count} readings: {wrong} wrong, {missing} without a code")
    figure(
        f"worst time of each of {len(errors_ms)} readings: median {np.median(errors_ms):.0f} ms, "
        f"highest {errors_ms.max():.0f} ms"
    )
    figure(f"aspect known within {max(read_at_s):.0f} s, times within {max(timed_at_s):.0f} s")
    assert (wrong, missing, alarms) == (0, 0, [])
    assert errors_ms.max() <= 20
