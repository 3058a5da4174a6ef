"""The registry of the kinds of asset. All else about a kind is in the folder of its name.

A kind's roles are loaded only when they are needed, so a hub never loads a monitor and its DSP.
"""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True, slots=True)
class Kind:
    name: str
    """Singular. It names the kind's folder, and its assets' `kind` in events."""
    table: str
    """The array of tables that lists its assets in the site file."""
    code_prefixes: tuple[str, ...]
    """How its alarm codes begin."""
    model: str
    """The class in its `table` role. The class in its `monitor` role adds `Monitor` to this."""
    states: tuple[str, ...] = ()
    """The values that the diagram draws. Each change of one is sent at once, as a `state`."""

    @property
    def package(self) -> str:
        return f"{__name__}.{self.name}"

    def load(self, name: str) -> Any:
        """An object from one of the kind's roles, such as `view:VIEW`."""
        return resolve_name(f"{self.package}.{name}")


_OCCUPANCY = ("occupied", "accounted", "movement_number")

# In the order of processing: a circuit's diagnosis reads the return currents of the same moment,
# and a feeder's alarm must be raised first to lead those that it causes.
KINDS = (
    Kind("feeder", "feeders", ("PW_",), "Feeder"),
    Kind("return_current", "return_currents", ("EMC_",), "ReturnCurrent"),
    Kind("track_circuit", "track_circuits", ("FR", "TC_"), "TrackCircuit", _OCCUPANCY),
    Kind("point", "points", ("PT_",), "Point", ("position",)),
    Kind("battery", "batteries", ("BT_",), "Battery"),
    Kind("signal", "signals", ("SG_",), "Signal", ("signal_aspect",)),
    Kind("wheel_sensor", "wheel_sensors", ("AX_",), "WheelSensor"),
    Kind("level", "levels", ("LV_",), "Level"),
    Kind("timing", "timings", ("TM_",), "Timing"),
    Kind("hump_track", "hump_tracks", ("HP_",), "HumpTrack"),
)
KIND_OF_TABLE = {kind.table: kind for kind in KINDS}
