"""Two feeders, and the panel that changes the load over between them."""

import numpy as np

from drivers.source import Samples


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
