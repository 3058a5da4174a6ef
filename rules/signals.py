"""What a signal's lamps mean. All the times are assumed."""

from collections.abc import Set
from enum import IntEnum


class Aspect(IntEnum):
    DARK = 0
    RED = 1
    YELLOW = 2
    TWO_YELLOWS = 3
    YELLOW_GREEN = 4
    GREEN = 5
    WHITE = 6
    BLUE = 7
    CALLING_ON = 8
    OTHER = 9
    IMPOSSIBLE = 10


ASPECTS: tuple[tuple[set[str], Aspect], ...] = (
    ({"red", "green"}, Aspect.IMPOSSIBLE),
    ({"red", "yellow"}, Aspect.IMPOSSIBLE),
    ({"red", "second_yellow"}, Aspect.IMPOSSIBLE),
    ({"blue", "white"}, Aspect.IMPOSSIBLE),
    ({"red", "white"}, Aspect.CALLING_ON),
    ({"red"}, Aspect.RED),
    ({"yellow", "green"}, Aspect.YELLOW_GREEN),
    ({"yellow", "second_yellow"}, Aspect.TWO_YELLOWS),
    ({"green"}, Aspect.GREEN),
    ({"yellow"}, Aspect.YELLOW),
    ({"white"}, Aspect.WHITE),
    ({"blue"}, Aspect.BLUE),
)
"""The first row whose lamps are all lit gives the aspect."""

STOP = {Aspect.RED, Aspect.BLUE}
FOR_TRAINS = {Aspect.YELLOW, Aspect.TWO_YELLOWS, Aspect.YELLOW_GREEN, Aspect.GREEN}
"""These must drop behind a train's head. A white may stay until the whole movement has passed."""
PROCEED = {*FOR_TRAINS, Aspect.WHITE}
BETWEEN = {Aspect.DARK, Aspect.IMPOSSIBLE, Aspect.OTHER}
"""A healthy signal shows these for a moment, as it changes."""

LIT_MIN_A = 0.03
LIT_SHARE = 0.2
"""Of the brightest lamp's current: less is leakage, or the test current of a cold filament."""
FLASH_GAP_S = 1.5
"""A flashing lamp, or a changeover of the supply, leaves a signal dark for less than this."""
WARM_UP_S = 0.5
SKEW_S = 3.0
"""A circuit may show a train this much later than the signal that it drops."""
BRIEF_DROP_S = 20.0
"""Nobody cancels a route and sets it again so soon."""
SIDE_VOTES = 5
"""So many trains from another side undo what was learned of the way that a signal faces."""
JUDGED_LATE_S = 86_400.0
"""A movement at red waits this long for a train that shows which way the signal faces."""
STANDS_S = 600.0
"""How long the alarm of a single event stands."""


def aspect_of(lit: Set[str]) -> Aspect:
    found = (aspect for lamps, aspect in ASPECTS if lamps <= lit)
    return next(found, Aspect.OTHER if lit else Aspect.DARK)
