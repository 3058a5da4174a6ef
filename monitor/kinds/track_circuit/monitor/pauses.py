"""Mains in the pauses of a 50 Hz coded circuit, where nothing else tells it from the code."""

from monitor.kinds.track_circuit.monitor.diagnosis import Diagnosis
from monitor.kinds.track_circuit.monitor.state import EndState
from monitor.station.outlet import Outlet
from rules.tonal import exceeds

CODE = "TC_INTERFERENCE"
_OF_THE_RELEASE = 0.5
"""Assumed. At its whole release level the relay would no longer follow the pulses."""


def lack(ends: list[EndState]) -> str | None:
    heard = any("receiver" in end.inputs.code_readers for end in ends)
    return None if heard else "needs relay as a waveform"


def judge_pauses(ends: list[EndState], diagnosis: Diagnosis, outlet: Outlet) -> None:
    """The end that is nearest its limit is judged. With no code, as under a train, none is."""
    heard = [
        (level_v, _OF_THE_RELEASE * end.inputs.limits["shunt_max_v"], end)
        for end in ends
        if (reader := end.inputs.code_readers.get("receiver"))
        if (level_v := reader.pause_level()) is not None
    ]
    outlet.values["interference_v"] = None
    if heard:
        pause_v, limit_v, end = max(heard, key=lambda each: each[0] / each[1])
        outlet.values["interference_v"] = pause_v
        found = {"interference_v": pause_v, "interference_max_v": limit_v, "origin": "ac_line"}
        too_much = exceeds(pause_v, limit_v, CODE in outlet.active)
        outlet.judge(CODE, too_much, lambda: diagnosis.explain(CODE, found, end))
