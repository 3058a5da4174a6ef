"""Leaves out of a batch the readings that only lie on the way from one kept reading to the next.

A train's approach makes a reading for every 2% that a level falls, and they say nothing new.
"""

from collections.abc import Sequence

from monitor.events import Reading

# A chart holds each value until the next, so this is the most that it can be out on a slope.
_LONGEST_STEP = 0.2
# The usual deadband: a smaller turn would not have made a reading by itself.
_LEAST_TURN = 0.02


def landmarks(readings: Sequence[Reading]) -> list[Reading]:
    """Of one asset's readings, in their order: the first and the last, each value's lowest and
    highest, each turn, and each change of a whole number or of what is known."""
    wanted = {0, len(readings) - 1}
    for name in {name for reading in readings for name in reading.values}:
        known = [(v, n) for n, r in enumerate(readings) if (v := r.values.get(name)) is not None]
        if known and min(known)[0] != max(known)[0]:
            wanted |= {min(known)[1], max(known, key=lambda each: each[0])[1]}
        elif known:
            wanted.add(known[0][1])
    kept: list[Reading] = []
    for n, reading in enumerate(readings):
        if n in wanted or not _on_the_way(kept[-1], reading, readings[n + 1]):
            kept.append(reading)
    return kept


def _on_the_way(before: Reading, reading: Reading, after: Reading) -> bool:
    if before.values.keys() != reading.values.keys():
        return False
    for name, value in reading.values.items():
        earlier, later = before.values[name], after.values.get(name)
        if value == earlier:
            continue
        if value is None or earlier is None:
            known, unknown = (before, reading) if value is None else (reading, before)
            if not _repeats_a_level(known, unknown, name):
                return False
        elif value.is_integer() or not _between(
            earlier, value, earlier if later is None else later
        ):
            return False
    return True


def _between(earlier: float, value: float, later: float) -> bool:
    slack = _LEAST_TURN * abs(value)
    near = abs(value - earlier) <= _LONGEST_STEP * max(abs(value), abs(earlier))
    return near and min(earlier, later) - slack <= value <= max(earlier, later) + slack


def _repeats_a_level(known: Reading, unknown: Reading, name: str) -> bool:
    """As `clear_v` repeats `receiver_v` while that is steady. Its absence is no blindness."""
    value = known.values[name]
    others = (other for key, other in known.values.items() if unknown.values[key] is not None)
    return value is not None and not value.is_integer() and value in others
