"""Finds the circuits to study, in a site file or in the flags, and fills in what they leave out."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from drivers.errors import InputError
from monitor.config.site import Site
from monitor.kinds.track_circuit.table import TrackCircuit, TrackLimits
from monitor.kinds.track_circuit.table.design import design_of
from monitor.kinds.track_circuit.table.line import LineSettings
from rules.rail_line.modes import Study, study
from rules.rail_line.three_wire import Tolerance, tolerance

log = logging.getLogger(__name__)

_FLAG_OF = {
    "wet_ohm_km": "--ballast",
    "dry_ohm_km": "--ballast",
    "rail_ohm_per_km": "--rail",
    "rail_low_ohm_per_km": "--rail-range",
    "rail_high_ohm_per_km": "--rail-range",
}


@dataclass(frozen=True, slots=True)
class Flags:
    """What the command line sets, over the site file. `line` has keys of the `line` table."""

    carrier_hz: float | None
    length_km: float | None
    line: Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class Subject:
    """One circuit and its study. `assumed` names the keys whose values were assumed."""

    id: str | None
    study: Study
    harmonic: Tolerance | None
    assumed: tuple[str, ...]


def circuit_named(site: Site, path: Path, name: str) -> TrackCircuit:
    for circuit in site.assets_of(TrackCircuit):
        if circuit.id == name:
            return circuit
    known = ", ".join(circuit.id for circuit in site.assets_of(TrackCircuit)[:20]) or "none"
    raise InputError(f"{path}: there is no track circuit {name!r}. It has: {known}")


def subjects_in(site: Site, path: Path, name: str | None, flags: Flags) -> list[Subject]:
    """The named circuit, or every one whose carrier and length are known."""
    circuits = site.assets_of(TrackCircuit) if name is None else [circuit_named(site, path, name)]
    subjects, lacking = [], []
    for circuit in circuits:
        carrier_hz = circuit.carrier_hz if flags.carrier_hz is None else flags.carrier_hz
        length_km = circuit.length_km if flags.length_km is None else flags.length_km
        if carrier_hz is None or length_km is None:
            lacking.append(circuit.id)
            continue
        try:
            line = _overridden(circuit.line or LineSettings(), flags)
            subjects.append(_subject(circuit.id, carrier_hz, length_km, line, circuit.limits))
        except ValueError as error:
            raise InputError(f"{path}: track_circuits[{circuit.id!r}]: {error}") from None
    if not subjects:
        place = f"track_circuits[{lacking[0]!r}]" if lacking else "a track circuit"
        raise InputError(
            f"{path}: {place} needs carrier_hz and length_km, or --carrier-hz and --length-km"
        )
    if lacking:
        log.warning("left out, for want of carrier_hz or length_km: %s", ", ".join(lacking))
    return subjects


def subject_of(flags: Flags) -> Subject:
    if flags.carrier_hz is None or flags.length_km is None:
        raise InputError("name a site file, or try: wayside line --carrier-hz 480 --length-km 0.7")
    try:
        line = _overridden(LineSettings(), flags)
        return _subject(None, flags.carrier_hz, flags.length_km, line, TrackLimits())
    except ValueError as error:
        raise InputError(str(error)) from None


def _overridden(line: LineSettings, flags: Flags) -> LineSettings:
    changes = {key: value for key, value in flags.line.items() if value is not None}
    given = {key: getattr(line, key) for key in line.model_fields_set}
    try:
        return LineSettings.model_validate(given | changes)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0]) if problem["loc"] else "wet_ohm_km"
        flag = _FLAG_OF.get(key, f"--{key.replace('_', '-')}")
        cause = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise InputError(f"{flag}: {cause}") from None


def _subject(
    name: str | None, carrier_hz: float, length_km: float, line: LineSettings, limits: TrackLimits
) -> Subject:
    """Raises `ValueError` for values that contradict each other."""
    design = design_of(carrier_hz, length_km, line, limits)
    studied = study(design)
    harmonic = tolerance(studied, line.earth)
    given = {
        "feed_end": line.feed_end is not None,
        "receiver_end": line.receiver_end is not None,
        "pick_up_v": line.pick_up_v or limits.receiver_min_v,
        "rail_ohm_per_km": line.rail_ohm_per_km or carrier_hz in (25, 50),
        "rail_low_ohm_per_km": line.rail_low_ohm_per_km,
        "rail_high_ohm_per_km": line.rail_high_ohm_per_km,
        "earth_path": "earth_path" in line.model_fields_set,
        "traction": line.traction,
        "code_feed_end": design.code is None or line.code_feed_end is not None,
        "earth_s_per_m": not harmonic or "earth_s_per_m" in line.model_fields_set,
        "substation_ohm": not harmonic or "substation_ohm" in line.model_fields_set,
    }
    return Subject(name, studied, harmonic, tuple(key for key in given if not given[key]))
