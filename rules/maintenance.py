"""What declared maintenance may keep quiet, and what it must not unless it names the code."""

from rules.catalogue import Priority, entries

DANGEROUS = (
    "TC_FALSE_CLEAR",  # the track relay is up under a train
    "FR10",  # the same, at the occupancy relay
    "TC_TRAIN_MISSED",
    "TC_SHUNT_LOSS",
    "FR4",  # the receiver is so high that a train may not drop the relay
    "FR11",  # a foreign feed can hold the relay up
    "AX_LONE_LOBE",  # a miscount of axles can show a clear track
    "SG_CONFLICT",
    "SG_NOT_DROPPED",
    "SG_PASSED_AT_STOP",
    "TM_SHORT",  # a safety delay that ends early
)
"""Failures that can let a train into danger. The others only stop trains."""

_OF_THE_MONITOR = "SYS_"


def needs_naming(code: str, priority: Priority) -> bool:
    """Whether a window hides this alarm only if it names the code.

    Of a critical code from a newer station, the hub cannot tell that it is harmless.
    """
    unknown = code not in entries() and priority == "critical"
    return code in DANGEROUS or code.startswith(_OF_THE_MONITOR) or unknown


def nameable() -> list[str]:
    """The known codes that a window hides only by name."""
    return [*DANGEROUS, *(code for code in entries() if code.startswith(_OF_THE_MONITOR))]
