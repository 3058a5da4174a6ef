"""Three-phase feeders, and the panel that changes the load over between two of them."""

from collections.abc import Sequence

import numpy as np

from drivers.source import Samples
from monitor.kinds.feeder.table import PHASES


def phase_voltages(
    time_s: Samples, rms_v: Sequence[float | Samples], hz: float = 50.0, *, backwards: bool = False
) -> dict[str, Samples]:
    """Waveforms, with the fifth harmonic of a loaded network."""
    made = {}
    for number, (name, volts) in enumerate(zip(PHASES, rms_v, strict=False)):
        angle = 2 * np.pi * (hz * time_s + (number if backwards else -number) / 3)
        made[name] = np.sqrt(2) * volts * (np.sin(angle) + 0.03 * np.sin(5 * angle))
    return made


def panel(
    time_s: Samples, lost_s: tuple[float, float], changeover_s: float
) -> tuple[dict[str, Samples], dict[str, Samples]]:
    """The levels of the main feeder, which is lost for a time, and of the reserve.

    The load goes back to the main feeder without a break.
    """
    volts = 230.0 + 4.0 * np.sin(2 * np.pi * time_s / 90)
    lost = (time_s >= lost_s[0]) & (time_s < lost_s[1])
    taken_over = lost & (time_s >= lost_s[0] + changeover_s)
    main = {"voltage": volts * ~lost, "on_load": np.where(lost, 0.0, 1.0)}
    return main, {"voltage": volts - 3.0, "on_load": np.where(taken_over, 1.0, 0.0)}
