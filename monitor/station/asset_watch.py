"""One asset inside the pipeline: runs its monitor, and says when that monitor is blind."""

import logging
from collections.abc import Callable, Mapping

from monitor.events import AlarmKey
from monitor.kinds import KINDS
from monitor.station.asset_monitor import AssetMonitor, Signal
from monitor.station.naps import Band
from monitor.station.outlet import Finding, Tick
from monitor.station.source_watch import SourceWatch

log = logging.getLogger(__name__)

ASSET_CODES = ("SYS_INPUT_STALE", "SYS_INPUT_CLIPPED", "SYS_MONITOR_FAULT")
_NOTHING, _ANYWHERE = Finding(), Band()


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
        self.streams = False
        """Its nap needs every tick."""
        self._places = {
            name: (source, source.place_of(signal))
            for name, signal in monitor.signals.items()
            for source in [sources[signal.wire.source]]
        }
        self._by_source: dict[SourceWatch, list[tuple[int, Signal]]] = {}
        for name, (source, place) in self._places.items():
            self._by_source.setdefault(source, []).append((place, monitor.signals[name]))
        self._states = next((each.states for each in KINDS if each.name == kind), ())
        self._told: list[float | None] | None = None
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

    def present(self) -> None:
        """Bring the asset's signals up to the present tick."""
        for source, signals in self._by_source.items():
            source.present(signals)

    def doze(self, tick: Tick) -> None:
        self.present()
        if not self.guarded(self.monitor.doze, tick) or self.outlet.timing:
            self.monitor.wake()

    def measure(self, tick: Tick) -> None:
        self._failed = not self.guarded(self.monitor.measure, tick)

    def step(self, tick: Tick) -> None:
        outlet = self.outlet
        worked = not self._failed and self.guarded(self.monitor.step, tick)
        if worked and not outlet.calm:
            outlet.judge("SYS_MONITOR_FAULT", False, _NOTHING)
        # Readings come once a second at most, and would miss a brief occupancy.
        if self._states and (now := [*map(outlet.values.get, self._states)]) != self._told:
            self._told = now
            given = filter(outlet.values.__contains__, self._states)
            outlet.detail("state", {name: outlet.values[name] for name in given})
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
            elif signal.clipped and signal.threshold is None:
                clipped.append(name)
        if stale or clipped or not outlet.calm:
            self._judge_inputs(stale, clipped)
        if worked and not outlet.timing:
            self.guarded(self._nap, tick)

    def _nap(self, tick: Tick) -> None:
        monitor = self.monitor
        if nap := monitor.nap(tick):
            monitor.awake_at_s, self.streams = nap.until_s, nap.streams
            for name, (source, place) in self._places.items():
                source.guard(place, nap.bands.get(name, _ANYWHERE), monitor)

    def _judge_inputs(self, stale: list[str], clipped: list[str]) -> None:
        outlet = self.outlet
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
