"""The contract between the pipeline and the monitor of one asset."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar, cast

import numpy as np
from pydantic import JsonValue

from drivers.source import Samples
from monitor.config.asset import Contact, Input
from monitor.config.site import Site
from monitor.dsp.equalising import Gain
from monitor.station.framing import Frame
from monitor.station.measurements import Measured, WaveRequest
from monitor.station.naps import Nap
from monitor.station.outlet import Outlet, Tick


class WiringError(Exception):
    """An asset's table asks for what its sources cannot give."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}")


@dataclass(slots=True)
class Signal:
    """One input during the current tick. The pipeline updates it in place."""

    wire: Input
    rate_hz: float
    channel: int
    frame: Frame
    level: float | None = None
    """The scaled value: the tick's median, or what was measured on request. None is unknown.

    A source slower than the tick holds its last value between samples.
    """
    clipped: bool = False
    """The converter reached the end of its range, so `level` may be too small."""
    measured: Measured | None = None
    gain: Gain | None = None
    """The droop of the source's own filter. `samples` have it, and `measured` is corrected."""
    threshold: float | None = field(init=False)
    """A contact's. Asking a pydantic model for its class on each tick would be slow."""

    def __post_init__(self) -> None:
        self.threshold = self.wire.threshold if isinstance(self.wire, Contact) else None

    def gain_at(self, hz: float) -> float:
        """Divide by this what is measured in `samples` at one frequency. Phases need nothing."""
        return float(self.gain(np.array(hz))) if self.gain else 1.0

    @property
    def samples(self) -> Samples:
        """The tick's scaled samples, which follow on from the last tick's. NaN is unknown."""
        row: Samples = np.asarray(self.frame.samples[self.channel], dtype=np.float64)
        return row * self.wire.scale + self.wire.offset

    @property
    def start_s(self) -> float:
        """The time of `samples[0]`."""
        return self.frame.start_s

    @property
    def state(self) -> bool | None:
        """A contact's state. None is unknown."""
        if self.level is None or self.threshold is None:
            return None
        return (self.level > self.threshold) != cast(Contact, self.wire).invert

    def states(self) -> Samples:
        """A contact's state at each of the tick's samples, as 1 or 0. NaN is unknown."""
        assert isinstance(self.wire, Contact)
        samples = self.samples
        made = (samples > self.wire.threshold) != self.wire.invert
        return np.where(np.isnan(samples), np.nan, made)


class StationPart(Protocol):
    """Serves all the assets of a station, as the station model does.

    It may have `lose_sight(assets, tick)`, to be told which assets a replayed capture lacks.
    """

    def __init__(self, surroundings: "Surroundings") -> None: ...

    def step(self, tick: Tick) -> None:
        """Runs when every asset has been measured, and before any is judged."""


Part = TypeVar("Part", bound=StationPart)


@dataclass(frozen=True, slots=True)
class Surroundings:
    """What a monitor is given when it is made."""

    site: Site
    signals: Mapping[str, Signal]
    outlet: Outlet
    peers: Mapping[str, "AssetMonitor"]
    """Every monitor of the station by asset id. Complete by the first tick."""
    parts: dict[type, StationPart] = field(default_factory=dict)
    station: Outlet | None = None
    """For the events of the station as a whole."""

    def part(self, kind: type[Part]) -> Part:
        """The station's one part of this class. The first monitor that asks has it made."""
        if kind not in self.parts:
            self.parts[kind] = kind(self)
        return cast(Part, self.parts[kind])


class AssetMonitor(ABC):
    """Joins DSP to rules for one asset. Made as `Monitor(asset, surroundings)`; does no I/O."""

    awake_at_s = -math.inf
    """Ticks that end before this time are skipped, unless an input leaves its band. See `nap`."""

    def __init__(self, surroundings: Surroundings) -> None:
        self.signals = surroundings.signals
        self.outlet = surroundings.outlet
        self.limits_changed = False
        """Set it when `limits` has new values, to have the asset described again."""

    @abstractmethod
    def rules(self) -> dict[str, str | None]:
        """Every code of this kind: None where the wiring supports it, or else what it lacks."""

    @abstractmethod
    def step(self, tick: Tick) -> None:
        """Read `self.signals`, and report through `self.outlet`."""

    def measure(self, tick: Tick) -> None:  # noqa: B027
        """Work out what other assets need to know. All assets do this before any `step`."""

    def requests(self) -> dict[str, WaveRequest]:
        """What to measure on waveform inputs. The others arrive as raw samples."""
        return {}

    def limits(self) -> dict[str, JsonValue]:
        """The limits in force, by name, for the dashboard and reports."""
        return {}

    def nap(self, tick: Tick) -> Nap | None:
        """Asked after `step`, if no delay is running: may `measure` and `step` be skipped now?"""
        return None

    def doze(self, tick: Tick) -> None:  # noqa: B027
        """During a nap: put the present levels into `outlet.values`, for the next reading."""

    def wake(self) -> None:
        self.awake_at_s = -math.inf

    def rests_until_s(self) -> float:
        """If no input of the station changes, no tick before this time needs to be judged."""
        return -math.inf

    def idle_for_s(self, tick: Tick) -> float:
        """In an archive: for how long `step` has nothing to do, if no more samples come."""
        return math.inf

    def finish(self, tick: Tick) -> None:  # noqa: B027
        """The stream has ended: report what is still pending."""

    def snapshot(self) -> dict[str, Any] | None:
        """What was learned, as JSON with a `version`. It should change rarely: it goes to flash."""
        return None

    def restore(self, state: dict[str, Any]) -> None:  # noqa: B027
        """Take back a snapshot, before the first tick. May raise on one that makes no sense."""

    def relearn(self) -> None:  # noqa: B027
        """Forget what was learned, because the asset has been worked on."""
