"""Stands in for the monitor of an asset that is listed, but has no input yet."""

import math

from monitor.station.asset_monitor import AssetMonitor, Surroundings
from monitor.station.outlet import Tick
from rules.catalogue import entries


class UnwiredMonitor(AssetMonitor):
    """It gives no readings, so nothing can take the asset for healthy."""

    def __init__(self, code_prefixes: tuple[str, ...], surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self._code_prefixes = code_prefixes

    def rules(self) -> dict[str, str | None]:
        codes = (code for code in entries() if code.startswith(self._code_prefixes))
        return dict.fromkeys(codes, "needs an input")

    def step(self, tick: Tick) -> None:
        """There is nothing to judge."""

    def rests_until_s(self) -> float:
        return math.inf
