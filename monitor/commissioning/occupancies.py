"""When each track circuit was occupied: in a site's recordings, or in a bare relay log."""

import re
from collections.abc import Callable, Collection, Mapping
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.source import Recording
from monitor.commissioning.adjacency import Spell
from monitor.commissioning.spelling import folded
from monitor.config.site import Site
from monitor.kinds.track_circuit.monitor.network import CircuitNetwork
from monitor.presentation.wording import Wording
from monitor.station.replay import Replay

# `TD TR` is the track relay of TD. On the 1520 mm railways it has its circuit's name, as `5-7СП`.
_TRACK_RELAY = re.compile(r"(.+?)[ _.]TP?R|(.+П\d?)", re.IGNORECASE)

Progress = Callable[[float], None]


class _Changes:
    """Of one circuit. An occupancy counts only if both its start and its end were seen."""

    def __init__(self) -> None:
        self.states: list[tuple[float, bool | None]] = [(0.0, None)]

    def add(self, time_s: float, state: bool | None) -> None:
        if state != self.states[-1][1]:
            self.states.append((time_s, state))

    def spells(self, occupied: bool) -> list[Spell]:
        states = self.states
        return [
            (now[0], after[0])
            for before, now, after in zip(states, states[1:], states[2:], strict=False)
            if now[1] is occupied and None not in (before[1], after[1])
        ]


def spells_of_site(
    site: Site, path: Path, on_progress: Progress, w: Wording
) -> dict[str, list[Spell]]:
    """As the circuits' own monitors read their inputs, whatever those are."""
    replay = Replay(site, path)
    network, tick = replay.pipeline.parts.get(CircuitNetwork), replay.pipeline.tick
    if not isinstance(network, CircuitNetwork):
        raise InputError(w("{file}: it has no track circuits", file=path))
    places = network.model.places
    changes, due_s = {name: _Changes() for name in places}, 0.0

    def look(_: object) -> None:
        """Runs before each tick. The replay may have leapt on since the last was judged."""
        nonlocal due_s
        for name, place in places.items():
            changes[name].add(due_s, place.shows)
        due_s = tick.end_s + tick.length_s

    replay.pipeline.tap = look
    for _ in replay.events(on_progress):
        pass
    if replay.failures:
        raise InputError("\n".join(map(str, replay.failures)))
    look(None)
    return {name: own.spells(occupied=True) for name, own in changes.items()}


def track_relays(
    channels: tuple[str, ...], pattern: str | None, circuits: Collection[str] = ()
) -> dict[int, str]:
    """The circuit of each channel that is a track relay. With none known by its name, all are."""
    named, known = {}, set(map(folded, circuits))
    for row, channel in enumerate(channels):
        own = folded(channel) in known
        match = None if own else _TRACK_RELAY.fullmatch(channel)
        if fnmatchcase(channel, pattern) if pattern else own or match:
            named[row] = (match[1] or match[2]) if match else channel
    if len(set(named.values())) < len(named):
        return {row: channels[row] for row in named}
    return named if named or pattern else dict(enumerate(channels))


def spells_of_log(
    log: Recording, relays: Mapping[int, str], on_progress: Progress, w: Wording, worded: bool
) -> dict[str, list[Spell]]:
    """Clear is 1 in a `worded` log. In others it is the state that most relays are mostly in."""
    layout, changes = log.layout(), {row: _Changes() for row in relays}
    ones = np.zeros(len(layout.channels))
    for block in log.blocks():
        for row, own in changes.items():
            samples = block.samples[row]
            # A stretch with no change is one value, however long it is.
            same = samples.strides == (0,)
            states = np.nan_to_num(samples[:1] if same else samples, nan=-1.0)
            if block.gap:
                own.add(block.start_s, None)
            for index in np.flatnonzero(np.diff(states, prepend=-2.0)):
                if states[index] not in (-1, 0, 1):
                    raise InputError(
                        w(
                            "channel {name} is no relay's contact, as it is not 0 or 1. Choose "
                            "the relays with --channels, or name a site file that reads the levels",
                            name=layout.channels[row],
                        )
                    )
                state = None if states[index] < 0 else bool(states[index])
                own.add(block.start_s + index / layout.rate_hz, state)
            ones[row] += ((states == 1).mean() - (states == 0).mean()) * len(samples)
        on_progress(block.progress or 0.0)
    occupied = not worded and bool(np.sign(ones).sum() < 0)
    return {relays[row]: own.spells(occupied) for row, own in changes.items()}
