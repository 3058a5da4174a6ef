"""Judges the phase at a phase-sensitive circuit's relays."""

from functools import partial

from monitor.kinds.track_circuit.monitor.diagnosis import Diagnosis
from monitor.kinds.track_circuit.monitor.state import EndState
from monitor.kinds.track_circuit.monitor.vicinity import Vicinity
from monitor.station.outlet import Outlet
from rules.fault_functions import any_holds

CODE = "TC_PHASE"
_RELEASE = 0.9
"""A raised alarm holds until the error is within this share of its tolerance."""
_UNLOADED = 0.85
"""A train that has lowered the level by more than this has turned the phase too."""


def phase_limits(end: EndState) -> dict[str, float]:
    ideal, tolerance = (end.inputs.limits[key] for key in ("phase_deg", "phase_tolerance_deg"))
    return {"lag_min_deg": ideal - tolerance, "lag_max_deg": ideal + tolerance}


def judge_phase(vicinity: Vicinity, diagnosis: Diagnosis, outlet: Outlet) -> None:
    """The phase means nothing without a good signal, so a train neither raises nor clears."""
    raised, ends = CODE in outlet.active, [end for end in vicinity.ends if end.inputs.phased]
    wrong = [_wrong(end, vicinity, raised) for end in ends]
    holds = any_holds(wrong)
    end = ends[wrong.index(holds)]
    why = partial(diagnosis.explain, CODE, phase_limits(end), end)
    if holds is None and not raised:
        outlet.set(CODE, False, why)
    else:
        outlet.judge(CODE, holds, why, counted=not vicinity.place.trains_beside())


def _wrong(end: EndState, vicinity: Vicinity, raised: bool) -> bool | None:
    error_deg, ratio = end.phase_error_deg, end.usual.ratio("receiver")
    if error_deg is None or not (end.good_signal or end.criteria.receiver is None):
        return None
    loaded = end.moves.on_a_ramp or (ratio or 1) < _UNLOADED
    if loaded and vicinity.train_outside(end):
        return None
    return abs(error_deg) > end.inputs.limits["phase_tolerance_deg"] * (_RELEASE if raised else 1)
