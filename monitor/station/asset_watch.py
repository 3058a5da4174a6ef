"""One asset inside the pipeline: runs its monitor, and says when that monitor is blind."""

import logging
from collections.abc import Callable, Mapping

from monitor.config.asset import Contact
from monitor.events import AlarmKey
from monitor.station.asset_monitor import AssetMonitor
from monitor.station.outlet import Finding, Tick
from monitor.station.source_watch import SourceWatch

log = logging.getLogger(__name__)

ASSET_CODES = ("SYS_INPUT_STALE", "SYS_INPUT_CLIPPED", "SYS_MONITOR_FAULT")
_NOTHING = Finding()


class AssetWatch:
    """A failure in one monitor is an alarm on its asset, and never stops the others."""

    def __init__(
        self, kind: str, monitor: AssetMonitor, sources: Mapping[str, SourceWatch]
    ) -> None:
        self.kind = kind
        self.monitor = monitor
        self.outlet = monitor.outlet
        self._sources = sources
        self._failed = False
        self._measured = [
            (name, signal) for name, signal in monitor.signals.items() if signal.measured
        ]

    def describe(self) -> None:
        """Emit what the hub needs to know to show this asset."""
        rules, self.monitor.limits_changed = self.monitor.rules(), False
        self.outlet.detail(
            "asset",
            {
                "kind": self.kind,
                "limits": self.monitor.limits(),
                "inputs": list(self.monitor.signals),
                "rules": [code for code, lack in rules.items() if lack is None],
            },
        )

    def measure(self, tick: Tick) -> None:
        self._failed = not self.guarded(self.monitor.measure, tick)

    def step(self, tick: Tick) -> None:
        outlet = self.outlet
        if not self._failed and self.guarded(self.monitor.step, tick):
            outlet.judge("SYS_MONITOR_FAULT", False, _NOTHING)
        if self.monitor.limits_changed:
            self.describe()
        for name, signal in self._measured:
            if measured := signal.measured:
                for feature, value in measured.values.items():
                    outlet.values[f"{name}_{feature}"] = value
                if measured.spectrum:
                    outlet.detail(f"spectrum_{name}", measured.spectrum)
        stale, clipped = [], []
        for name, signal in self.monitor.signals.items():
            if signal.level is None:
                stale.append(name)
            elif signal.clipped and not isinstance(signal.wire, Contact):
                clipped.append(name)
        outlet.judge("SYS_INPUT_STALE", bool(stale), lambda: self._blind(stale))
        outlet.judge(
            "SYS_INPUT_CLIPPED",
            bool(clipped) or (None if stale else False),
            lambda: Finding({"inputs": clipped}),
        )

    def guarded(self, action: Callable[[Tick], None], tick: Tick) -> bool:
        """Run a step of the monitor, and say whether it worked."""
        try:
            action(tick)
        except Exception as error:
            if "SYS_MONITOR_FAULT" not in self.outlet.active:
                log.exception("%s: the monitor failed", self.outlet.asset)
            self.outlet.values = dict.fromkeys(self.outlet.values)
            self.outlet.set("SYS_MONITOR_FAULT", True, Finding({"error": repr(error)}))
            return False
        return True

    def _blind(self, stale: list[str]) -> Finding:
        sources = (self._sources[self.monitor.signals[name].wire.source].outlet for name in stale)
        silent = next((s.asset for s in sources if "SYS_SOURCE_SILENT" in s.active), None)
        root = AlarmKey(asset=silent, code="SYS_SOURCE_SILENT") if silent else None
        return Finding({"inputs": stale}, grouped_under=root)
