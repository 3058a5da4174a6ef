"""What the monitors knew at a moment of a capture, so that its replay goes on as the station did.

Usual levels, running delays, counted episodes and the station model rest on hours of history, of
which a capture holds a minute. The waveform meters are not kept: they settle on its first samples.
"""

import gzip
import hashlib
import io
import json
import logging
import pickle
import sys
import zlib
from collections.abc import Collection
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, cast

import numpy as np
from pydantic import BaseModel, Field

from monitor.config.asset import Input
from monitor.config.site import Site
from monitor.events import STATION_ASSET, Alarm
from monitor.station.asset_monitor import AssetMonitor, Signal
from monitor.station.black_box.plain import (
    UnfitError,
    captured_by,
    closure_of,
    is_closure,
    read_plain,
    write_plain,
)
from monitor.station.framing import Frame
from monitor.station.outlet import Tick
from monitor.station.pipeline import Pipeline

log = logging.getLogger(__name__)

FILE_NAME = "memory.json.gz"
_FORMAT_VERSION = 1
_MOST_BYTES = 256 * 2**20
# The circuits of a long line are one chain of objects, which `pickle` follows by recursion.
_DEEPEST = 20_000


class Memory(BaseModel, allow_inf_nan=False):
    """The file. Times in seconds are on the timeline of the station's run."""

    format: int = Field(default=_FORMAT_VERSION, le=_FORMAT_VERSION)
    site_digest: str
    tick_s: float
    epoch: float
    at_s: float
    starts_s: dict[str, float]
    """The time of each source's first sample, which a WAV file cannot hold exactly."""
    assets: list[str]
    """All of the station, including those that the capture lacks."""
    objects: dict[str, Any]


class Checkpoint:
    """A copy of all that a running pipeline's monitors know, cheap enough to take unasked."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.at_s, self._tick_s = pipeline.tick.end_s, pipeline.tick.length_s
        self._assets = list(pipeline.monitors)
        # These bytes never leave this object. Pickling is only the fastest deep copy.
        self._copy = io.BytesIO()
        self._pickler = _Copier(self._copy)
        sys.setrecursionlimit(max(sys.getrecursionlimit(), _DEEPEST))
        self._pickler.dump((_given(pipeline), _kept(pipeline)))
        self._pickler.clear_memo()

    def file(
        self, assets: Collection[str], site: Site, epoch: float, starts_s: dict[str, float]
    ) -> bytes:
        """For a capture of these assets, whose own site file gives `site`."""
        shared = list(map(_without_addresses, self._pickler.shared))
        given, kept = _Restorer(self._copy.getvalue(), shared).load()
        names = {id(each): name for name, each in (given | kept).items()}
        roots = [kept["incidents"], kept[f"outlet {STATION_ASSET}"]]
        roots += [kept[f"monitor {asset}"] for asset in assets]
        memory = Memory(
            site_digest=_digest(site),
            tick_s=self._tick_s,
            epoch=epoch,
            at_s=self.at_s,
            starts_s=starts_s,
            assets=self._assets,
            objects=write_plain(roots, names, set(given)),
        )
        return gzip.compress(json.dumps(vars(memory), separators=(",", ":")).encode(), 3, mtime=0)


def read_memory(path: Path, pipeline: Pipeline) -> Memory | None:
    """None, with a warning, where the capture must be replayed from its samples alone."""
    try:
        with gzip.open(path) as file:
            memory = Memory.model_validate(json.loads(file.read(_MOST_BYTES)))
    except (OSError, EOFError, ValueError, RecursionError, zlib.error):
        _do_without(f"{path} is missing, damaged or of a newer release")
        return None
    same = memory.site_digest == _digest(pipeline.site)
    if not same or memory.starts_s.keys() != pipeline.site.sources.keys():
        _do_without("the capture's site file has been edited")
    elif memory.tick_s != pipeline.tick.length_s:
        _do_without("the capture's sources are slower than the station's")
    else:
        return memory
    return None


def recall(memory: Memory, pipeline: Pipeline) -> bool:
    """Put a memory into a pipeline that has judged up to its moment. Says whether it fitted."""
    absent = [asset for asset in memory.assets if asset not in pipeline.monitors]
    known = _given(pipeline) | _kept(pipeline)
    known["peers"] = dict.fromkeys(absent, _Absent()) | pipeline.monitors
    blind = Signal(Input(source="", channel=0), 1.0, 0, Frame(0.0, np.empty((1, 0)), None, 0))
    try:
        read_plain(
            memory.objects, lambda n: known.get(n, blind if n.startswith("signal ") else None)
        )
    except (UnfitError, RecursionError) as error:
        _do_without(f"the capture is of another release, in which {error}")
        return False
    for part in pipeline.parts.values():
        if lose_sight := getattr(part, "lose_sight", None):
            lose_sight(absent, pipeline.tick)
    for monitor in pipeline.monitors.values():
        # What would end a nap is kept by the sources, which have no memory.
        monitor.wake()
    return True


def _without_addresses(value: object) -> object:
    """The errors in the monitor's own alarms name ports, hosts and files. Captures are shared."""
    own = isinstance(value, Alarm) and value.code.startswith("SYS_")
    return cast(Alarm, value).model_copy(update={"evidence": {}}) if own else value


def _do_without(reason: str) -> None:
    log.warning("replaying without what the monitors knew, so the alarms may differ: %s", reason)


def _given(pipeline: Pipeline) -> dict[str, object]:
    """What a replay has of its own."""
    given = {"site": pipeline.site, "tick": pipeline.tick, "peers": pipeline.monitors}
    given |= {"parts": pipeline.parts, "events": pipeline.events}
    for asset, monitor in pipeline.monitors.items():
        for name, signal in monitor.signals.items():
            given[f"signal {asset} {name}"] = signal
            if signal.gain:
                given[f"gain {asset} {name}"] = signal.gain
    return given


def _kept(pipeline: Pipeline) -> dict[str, object]:
    """What a replay has too, and takes the station's attributes for."""
    return {
        "incidents": pipeline.incidents,
        **{f"outlet {asset}": outlet for asset, outlet in pipeline.outlets.items()},
        **{f"monitor {asset}": monitor for asset, monitor in pipeline.monitors.items()},
        **{f"part {kind.__name__}": part for kind, part in pipeline.parts.items()},
    }


def _digest(site: Site) -> str:
    """Of what the monitors were made from, which their memory would put back."""
    tables = site.model_dump(mode="json", exclude_unset=True, exclude={"site", "sources"})
    text = json.dumps([site.site.mains_hz, tables], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


class _Absent(AssetMonitor):
    """Stands among the peers for an asset that the capture lacks."""

    def __init__(self) -> None:
        self.signals = {}

    def rules(self) -> dict[str, str | None]:
        return {}

    def step(self, tick: Tick) -> None:
        pass


def _shared(number: int) -> object:
    """Stands in a copy for an object that was not copied. `_Restorer` answers in its place."""
    raise NotImplementedError


class _Copier(pickle.Pickler):
    """Leaves out what never changes, and the signals with their samples."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.shared: list[object] = []

    def reducer_override(self, value: object) -> Any:
        kind: type = type(value)
        if kind is FunctionType and is_closure(function := cast(FunctionType, value)):
            return closure_of, (function.__code__, function.__module__, *captured_by(function))
        if _is_shared(kind) and value is not _shared and value is not closure_of:
            self.shared.append(value)
            return _shared, (len(self.shared) - 1,)
        if AssetMonitor in kind.__mro__:
            # A monitor's own `__new__` may choose its class from its table.
            return object.__new__, (kind,), vars(value)
        return NotImplemented


@cache
def _is_shared(kind: type) -> bool:
    return issubclass(kind, BaseModel | Signal | FunctionType | CodeType)


class _Restorer(pickle.Unpickler):
    def __init__(self, copy: bytes, shared: list[object]) -> None:
        super().__init__(io.BytesIO(copy))
        self._shared = shared

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _shared.__name__):
            return self._shared.__getitem__
        return super().find_class(module, name)
