"""Which alarms can show each fault of a track circuit, and so what a wiring cannot see.

A fault is seen if it moves a wired input, and the wiring supports an alarm that it then raises.
A seen fault can still be missed, as when it is slight or looks just like a train.
"""

from collections.abc import Set
from typing import NamedTuple

_SHOW_TRAINS = "receiver relay relay_contact occupancy"
_RELAY = "relay relay_contact occupancy"
# A false occupancy is a train to the table, unless the station model or another input denies it.
_NO_TRAIN = "TC_LEFT_OCCUPIED FR10"


class Sight(NamedTuple):
    fault: str
    moves: str
    codes: str
    types: str = "tonal phase coded"


SIGHTS = (
    Sight("broken_rail",    _SHOW_TRAINS,                f"{_NO_TRAIN} TC_RAIL_OPEN"),
    Sight("false_clear",    _RELAY,                      "TC_FALSE_CLEAR TC_TRAIN_MISSED", "tonal"),
    Sight("shunt_loss",     _SHOW_TRAINS,                "TC_SHUNT_LOSS TC_TRAIN_MISSED"),
    Sight("short_circuit",  _SHOW_TRAINS,                _NO_TRAIN),
    Sight("break_or_short", "receiver",                  "TC_RAIL_OPEN"),
    Sight("failed_joint",   f"{_SHOW_TRAINS} phase",     f"{_NO_TRAIN} TC_PHASE", "phase"),
    Sight("supply_loss",    f"{_SHOW_TRAINS} supply",    f"{_NO_TRAIN} FR15"),
    Sight("generator_dead", f"{_SHOW_TRAINS} generator", f"{_NO_TRAIN} TC_GENERATOR_DEAD", "tonal"),
    Sight("receiver_dead",  _RELAY,                      "TC_LEFT_OCCUPIED TC_FALSE_OCCUPIED FR9", "tonal"),  # noqa: E501
    Sight("receiver_cable", _SHOW_TRAINS,                _NO_TRAIN, "tonal"),
    Sight("burnt_jumper",   "return_current",            "TC_TRACTION"),
    Sight("wet_ballast",    "receiver ballast",          "FR6 FR7 FR16"),
    Sight("interference",   "receiver",                  "FR4 FR5 TC_INTERFERENCE", "tonal"),
    Sight("phase_shift",    "phase",                     "TC_PHASE", "phase"),
    Sight("code_low",       "code code_current",         "FR14 TC_CODE_CURRENT"),
    Sight("filter",         "filter",                    "FR3 TC_UNEXPLAINED", "tonal"),
    Sight("input_fault",    "receiver relay",            f"{_NO_TRAIN} FR9 TC_FALSE_CLEAR"),
)  # fmt: skip
"""The gravest first. The track coil of a phase-sensitive or coded circuit is its `receiver`."""


def unseen(circuit_type: str, wired: Set[str], supported: Set[str]) -> list[str]:
    """The faults that a circuit with these inputs and these alarm codes cannot see."""
    return [
        row.fault
        for row in SIGHTS
        if circuit_type in row.types.split()
        and (wired.isdisjoint(row.moves.split()) or supported.isdisjoint(row.codes.split()))
    ]
