"""Measures all the waveform inputs of one source together."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from drivers.source import Samples
from monitor.station.measurements import Measured, WaveRequest

LOOKAHEAD_TICKS = 3


def refusal(request: WaveRequest, rate_hz: float, mains_hz: float) -> str | None:
    """Why a source of this rate cannot serve the request, or None where it can."""
    if request.measure == "tone":
        return "tones cannot be measured yet"
    return None if rate_hz > 2 * mains_hz else f"{rate_hz:g} samples/s cannot carry the mains"


class WaveformMeters:
    """Row i of each chunk is the input of `requests[i]`, already scaled."""

    def __init__(self, rate_hz: float, mains_hz: float, requests: Sequence[WaveRequest]) -> None:
        self._requests = requests
        self._delay = deque([Measured(None)] * len(requests) for _ in range(LOOKAHEAD_TICKS))

    def push(self, chunk: Samples) -> list[Measured]:
        """Take one tick's samples; return the results for the tick `LOOKAHEAD_TICKS` earlier."""
        results = []
        for request, row in zip(self._requests, chunk, strict=True):
            if not row.size or np.isnan(row).any():
                results.append(Measured(None))
            elif request.measure == "ripple":
                results.append(Measured(float(np.ptp(row)) / 2))
            else:
                results.append(Measured(float(np.sqrt(np.mean(row**2)))))
        self._delay.append(results)
        return self._delay.popleft()
