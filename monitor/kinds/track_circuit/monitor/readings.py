"""The names under which a circuit's values and limits are published.

The first receiver end has the plain names. A branch's values are also named like `receiver_v.А`.
"""

from collections.abc import Sequence

from monitor.kinds.track_circuit.monitor.inputs import READING_OF
from monitor.kinds.track_circuit.monitor.movements.places import Place
from monitor.kinds.track_circuit.monitor.phase import phase_limits
from monitor.kinds.track_circuit.monitor.state import EndState
from monitor.kinds.track_circuit.table import LIMITS_OF

_OF_A_BRANCH = ("receiver_v", "relay_v", "relay_up", "lag_deg", "clear_v", "residual_v")
_LIMITS_OF_A_BRANCH = (*LIMITS_OF["receiver"], *LIMITS_OF["relay"], "lag_min_deg", "lag_max_deg")


def values_of(ends: Sequence[EndState], place: Place, now_s: float) -> dict[str, float | None]:
    values = ends[0].readings(now_s)
    for end in ends:
        if branch := end.inputs.branch:
            own = values if end is ends[0] else end.readings(now_s)
            values |= {f"{name}.{branch}": own[name] for name in _OF_A_BRANCH if name in own}
            if own is not values:
                values["occupied"] = _either(values["occupied"], own["occupied"], wins=True)
                values["fk"] = _either(values["fk"], own["fk"], wins=False)
    if place.neighbours:
        occupancy = place.present
        # A slow occupancy relay outlasts the model's occupancy, behind every healthy train.
        values["accounted"] = None if values["occupied"] and not occupancy else place.train
        values["movement_number"] = (
            occupancy.movement.number if occupancy and occupancy.movement else None
        )
    return values


def levels_published(end: EndState, first: bool) -> list[tuple[str, str, bool]]:
    """Each value that is an input's level: its name, that input, and whether it always is."""
    inputs = end.inputs
    own = [(inputs.readings[role], role, True) for role in inputs.signals if role in READING_OF]
    if "receiver" in inputs.signals:
        own += [("clear_v", "receiver", False), ("residual_v", "receiver", False)]
    of_a_branch = (row for row in own if inputs.branch and row[0] in _OF_A_BRANCH)
    return [*own * first, *((f"{row[0]}.{inputs.branch}", *row[1:]) for row in of_a_branch)]


def limits_of(ends: Sequence[EndState]) -> dict[str, float]:
    limits = _limits(ends[0])
    for end in ends:
        if branch := end.inputs.branch:
            own = _limits(end)
            limits |= {f"{key}.{branch}": own[key] for key in _LIMITS_OF_A_BRANCH if key in own}
    return limits


def trended_limits(ends: Sequence[EndState]) -> dict[str, float]:
    """The limits of the measured inputs. The first end is trended under its plain names."""
    first = ends[0].inputs
    limits = {key: first.limits[key] for role in first.measured for key in LIMITS_OF[role]}
    for inputs in (end.inputs for end in ends[1:] if "receiver" in end.inputs.measured):
        limits |= {f"{key}.{inputs.branch}": inputs.limits[key] for key in LIMITS_OF["receiver"]}
    return limits


def _limits(end: EndState) -> dict[str, float]:
    limits = {key: value for key, value in end.inputs.limits.items() if "phase" not in key}
    return limits | (phase_limits(end) if end.inputs.phased else {})


def _either(one: float | None, other: float | None, *, wins: bool) -> bool | None:
    return wins if wins in (one, other) else None if None in (one, other) else not wins
