"""Limits for the site file that follow from a study of the modes."""

from rules.rail_line.modes import Study

_ROOM = 0.05
"""Between what a sound circuit can show and the limit on it: the error of measurement."""


def suggested_limits(study: Study) -> dict[str, float]:
    """By the keys of `[track_circuits.limits]`. A sound circuit stays inside all of them."""
    design = study.design
    lowest, highest = study.checks["pick_up"], study.checks["overload"]
    limits = {
        "generator_min_v": (1 - _ROOM) * lowest.source_v,
        "generator_max_v": (1 + _ROOM) * highest.source_v,
        "shunt_max_v": design.release_v,
        "receiver_min_v": design.pick_up_v,
        "receiver_max_v": design.overload_v,
    }
    warn_low_v = max(design.pick_up_v, (1 - _ROOM) * lowest.value)
    warn_high_v = min(design.overload_v, (1 + _ROOM) * highest.value)
    if (1 + _ROOM) * warn_low_v < warn_high_v:
        limits |= {"receiver_warn_low_v": warn_low_v, "receiver_warn_high_v": warn_high_v}
    if design.code and design.code.source_v:
        limits["code_min_v"] = design.supply_shares[0] * study.code_source_min_v
    limits["ballast_min_ohm_km"] = design.ballast_ohm_km[0]
    return {key: float(f"{value:.4g}") for key, value in limits.items()}
