"""The criteria k1-k9 of a tonal track circuit, and the limits that divide each input's range.

A criterion is the set of states that it may be in: one state when it is known, several when a
clipped input gives only a lower bound, all of them when the input is stale. None is "not wired".
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntFlag
from typing import NamedTuple


class Check(IntFlag):
    """k1, k2 and k5-k8."""

    FAILED = 1
    MET = 2
    UNKNOWN = 3


class Receiver(IntFlag):
    """k3, from the bottom up."""

    BELOW_SHUNT = 1
    SHUNTED = 2
    FORBIDDEN = 4
    LOW = 8
    CLEAR = 16
    HIGH = 32
    TOO_HIGH = 64
    UNKNOWN = 127
    NO_SIGNAL = BELOW_SHUNT | SHUNTED
    GOOD_SIGNAL = LOW | CLEAR | HIGH | TOO_HIGH


class Relay(IntFlag):
    """k4, from the bottom up."""

    DOWN = 1
    BETWEEN = 2
    UP = 4
    TOO_HIGH = 8
    UNKNOWN = 15
    PICKED = UP | TOO_HIGH


class Occupancy(IntFlag):
    """k9, the sequential-occupancy relay."""

    FREE = 1
    OCCUPIED = 2
    UNKNOWN = 3


class Criteria(NamedTuple):
    """k1 to k9 in their order, each under the name of its input."""

    generator: Check | None = None
    filter: Check | None = None
    receiver: Receiver | None = None
    relay: Relay | None = None
    ripple: Check | None = None
    code: Check | None = None
    supply: Check | None = None
    ballast: Check | None = None
    occupancy: Occupancy | None = None

    def numbered(self) -> dict[str, float | None]:
        """The wired criteria as the paper table writes them: k1 is 0 or 1, k3 is 31 to 37."""
        return {
            f"k{number}": _as_number(state)
            for number, state in enumerate(self, start=1)
            if state is not None
        }

    def occupied(self) -> bool | None:
        """Whether the circuit shows a train: by the occupancy relay, track relay or receiver."""
        for state, yes, no in (
            (self.occupancy, Occupancy.OCCUPIED, Occupancy.FREE),
            (self.relay, Relay.DOWN, Relay.PICKED),
            (self.receiver, Receiver.NO_SIGNAL, Receiver.GOOD_SIGNAL),
        ):
            if within(state, yes):
                return True
            if within(state, no):
                return False
        return None


# A flag's own operators build a new flag, which takes ten times as long.
_AND = int.__and__


def within(state: int | None, wanted: int) -> bool:
    """Whether a criterion is wired, and certainly in one of the wanted states."""
    return state is not None and _AND(state, wanted) == state


def _as_number(state: IntFlag) -> float | None:
    if state.bit_count() != 1:
        return None
    place = state.bit_length()
    if isinstance(state, Receiver):
        return 38 - place
    return 45 - place if isinstance(state, Relay) else place - 1


@dataclass(frozen=True, slots=True)
class Scale:
    """An input's range, cut at its limits. A value on an edge lies in the zone above it."""

    zones: tuple[IntFlag, ...]
    edges: tuple[float, ...]


def scale_of(name: str, limits: Mapping[str, float]) -> Scale:
    """The scale of one measured input. `limits` has the site file's keys."""

    def reaching(key: str) -> float:
        return limits[key]

    def passing(key: str) -> float:
        return math.nextafter(limits[key], math.inf)

    match name:
        case "receiver":
            zones = tuple(Receiver)
            edges = (
                reaching("shunt_min_v"),
                passing("shunt_max_v"),
                reaching("receiver_min_v"),
                reaching("receiver_warn_low_v"),
                passing("receiver_warn_high_v"),
                passing("receiver_max_v"),
            )
            # A floor of 0 is no floor: a transducer's offset may read a little below it.
            return Scale(zones, edges) if edges[0] else Scale(zones[1:], edges[1:])
        case "relay":
            relay = (passing("relay_down_max_v"), reaching("relay_min_v"), passing("relay_max_v"))
            return Scale(tuple(Relay), relay)
        case "ripple":
            return Scale((Check.MET, Check.FAILED), (passing("ripple_max_v"),))
        case "code":
            return Scale((Check.FAILED, Check.MET), (reaching("code_min_v"),))
        case "ballast":
            return Scale((Check.FAILED, Check.MET), (reaching("ballast_min_ohm_km"),))
        case _:
            window = (reaching(f"{name}_min_v"), passing(f"{name}_max_v"))
            return Scale((Check.FAILED, Check.MET, Check.FAILED), window)
