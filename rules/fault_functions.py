"""The fault functions FR1-FR16, the healthy function FK, and what closes the table's holes.

Every verdict is True, False, or None where an unknown input leaves it open.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache

from rules.track_criteria import Check, Criteria, Occupancy, Receiver, Relay, within

MET, FAILED = Check.MET, Check.FAILED
FREE, OCCUPIED = Occupancy.FREE, Occupancy.OCCUPIED


class FaultFunction:
    """One row of the table. A criterion that is left out is a dash: "any"."""

    def __init__(self, code: str, /, supported_by: Mapping[str, int] | None = None, **needs: int):
        self.code = code
        self.needs = needs
        """Without one of these inputs the function is off."""
        self.row = {**needs, **(supported_by or {})}
        """A criterion that only supports the function counts as met where it is not wired."""

    def holds(self, criteria: Criteria) -> bool | None:
        if any(getattr(criteria, name) is None for name in self.needs):
            return False
        return _matches(criteria, self.row)


_CLEAR = {"receiver": Receiver.CLEAR, "relay": Relay.UP, "occupancy": FREE}
_TRAIN = {"receiver": Receiver.SHUNTED, "relay": Relay.DOWN, "occupancy": OCCUPIED}
_SOUND = {"ripple": MET, "supply": MET, "ballast": MET}

FAULT_FUNCTIONS = (
    FaultFunction("FR1", generator=FAILED, filter=FAILED, supported_by=_CLEAR | _SOUND),
    FaultFunction("FR2", generator=FAILED, filter=FAILED, supported_by=_TRAIN | _SOUND),
    FaultFunction("FR3", generator=MET, filter=FAILED),
    FaultFunction("FR4", receiver=Receiver.TOO_HIGH),
    FaultFunction("FR5", receiver=Receiver.HIGH),
    FaultFunction("FR6", receiver=Receiver.LOW),
    FaultFunction("FR7", receiver=Receiver.FORBIDDEN),
    FaultFunction("FR8", receiver=Receiver.BELOW_SHUNT),
    FaultFunction("FR9", receiver=Receiver.CLEAR, occupancy=OCCUPIED),
    FaultFunction("FR10", receiver=Receiver.SHUNTED, occupancy=FREE),
    FaultFunction("FR11", relay=Relay.TOO_HIGH),
    FaultFunction("FR12", relay=Relay.BETWEEN),
    FaultFunction("FR13", ripple=FAILED),
    FaultFunction("FR14", code=FAILED),
    FaultFunction("FR15", supply=FAILED),
    FaultFunction("FR16", ballast=FAILED),
    FaultFunction("TC_FALSE_CLEAR", receiver=Receiver.NO_SIGNAL, relay=Relay.PICKED),
    FaultFunction("TC_FALSE_OCCUPIED", receiver=Receiver.GOOD_SIGNAL, relay=Relay.DOWN),
)
FUNCTIONS = {function.code: function for function in FAULT_FUNCTIONS}

_EQUIPMENT = {"generator": MET, "filter": MET, "code": MET} | _SOUND
HEALTHY_ROWS = (_EQUIPMENT | _CLEAR, _EQUIPMENT | _TRAIN)
"""FK."""

UNEXPLAINED = "TC_UNEXPLAINED"


@lru_cache(maxsize=4096)
def healthy(criteria: Criteria) -> bool | None:
    """FK, over the criteria that are wired. Unknown where none is."""
    if all(state is None for state in criteria):
        return None
    return any_holds(_matches(criteria, row) for row in HEALTHY_ROWS)


@lru_cache(maxsize=1024)
def verdicts(criteria: Criteria) -> Mapping[str, bool | None]:
    """Every function of the table, and TC_UNEXPLAINED."""
    found = {function.code: function.holds(criteria) for function in FAULT_FUNCTIONS}
    # A stale input may hide an explanation that joins it to other inputs. A function of that
    # input alone could not explain what the others show.
    explained = any_holds(
        holds for code, holds in found.items() if holds or len(FUNCTIONS[code].row) > 1
    )
    accounted_for = any_holds((healthy(criteria), explained))
    return found | {UNEXPLAINED: None if accounted_for is None else not accounted_for}


def out_of_limits(criteria: Criteria) -> list[str]:
    """The inputs that keep a circuit from the nearer of its healthy states."""
    out = [
        [name for name, wanted in row.items() if _matches(criteria, {name: wanted}) is False]
        for row in HEALTHY_ROWS
    ]
    return min(out, key=len)


def _matches(criteria: Criteria, row: Mapping[str, int]) -> bool | None:
    certain = True
    for name, wanted in row.items():
        state = getattr(criteria, name)
        if state is not None and not within(state, wanted):
            if not state & wanted:
                return False
            certain = False
    return certain or None


def any_holds(verdicts: Iterable[bool | None]) -> bool | None:
    """True if one verdict is true. Otherwise unknown if one is unknown."""
    seen = set(verdicts)
    return True if True in seen else None if None in seen else False
