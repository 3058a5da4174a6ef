"""Finds the circuits to study, in a site file or in the flags, and fills in what they leave out."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from drivers.errors import InputError
from monitor.config.site import Site
from monitor.kinds.track_circuit.table import TrackCircuit, TrackLimits
from monitor.kinds.track_circuit.table.line import LineSettings, joined
from rules.rail_line import typical
from rules.rail_line.modes import CAB_CURRENT_A, Design, Feed, Study, study

log = logging.getLogger(__name__)

_RAIL_SHARES = (0.9, 1.1)
_RELEASE_RATIO = 0.75
_OVERLOAD_MAX = 3.7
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
    line.check(carrier_hz, length_km)
    signal = Feed(line.circuit(carrier_hz, length_km), carrier_hz, line.source_v)
    usual = abs(signal.circuit.rail_ohm_per_km)
    pick_up_v = line.pick_up_v or limits.receiver_min_v or typical.equipment(carrier_hz).pick_up_v
    code = _code_feed(line, signal)
    traction = line.traction or ("dc" if (code or signal).carrier_hz == 50 else "ac")
    design = Design(
        signal=signal,
        code=code,
        ballast_ohm_km=(line.wet_ohm_km or limits.ballast_min_ohm_km, line.dry_ohm_km),
        rail_shares=(
            line.rail_low_ohm_per_km / usual if line.rail_low_ohm_per_km else _RAIL_SHARES[0],
            line.rail_high_ohm_per_km / usual if line.rail_high_ohm_per_km else _RAIL_SHARES[1],
        ),
        supply_shares=(line.supply_low_pct / 100, line.supply_high_pct / 100),
        pick_up_v=pick_up_v,
        pick_up_margin=line.pick_up_margin,
        overload_v=_level_v(pick_up_v, line.overload_max, limits.receiver_max_v, _OVERLOAD_MAX),
        release_v=_level_v(pick_up_v, line.release_ratio, limits.shunt_max_v, _RELEASE_RATIO),
        shunt_ohm=line.shunt_ohm,
        cab_current_a=CAB_CURRENT_A[traction],
        source_max_va=line.source_max_va,
    )
    if not design.release_v < pick_up_v < design.overload_v:
        raise ValueError(
            f"the pick-up level ({pick_up_v:g} V) should lie between limits.shunt_max_v and "
            "limits.receiver_max_v"
        )
    if not 0.05 <= design.ballast_ohm_km[0] <= line.dry_ohm_km:
        raise ValueError("limits.ballast_min_ohm_km should lie between 0.05 and line.dry_ohm_km")
    given = {
        "feed_end": line.feed_end is not None,
        "receiver_end": line.receiver_end is not None,
        "pick_up_v": line.pick_up_v or limits.receiver_min_v,
        "rail_ohm_per_km": line.rail_ohm_per_km or carrier_hz in (25, 50),
        "rail_low_ohm_per_km": line.rail_low_ohm_per_km,
        "rail_high_ohm_per_km": line.rail_high_ohm_per_km,
        "earth_path": "earth_path" in line.model_fields_set,
        "traction": line.traction,
        "code_feed_end": code is None or line.code_feed_end is not None,
    }
    return Subject(name, study(design), tuple(key for key, known in given.items() if not known))


def _level_v(pick_up_v: float, ratio: float | None, limit_v: float | None, usual: float) -> float:
    """The line table's ratio comes first, then the adjustment table's limit."""
    return pick_up_v * ratio if ratio else limit_v or pick_up_v * usual


def _code_feed(line: LineSettings, signal: Feed) -> Feed | None:
    """The cab code's own source, where the circuit's signal is not itself the code."""
    tonal = signal.carrier_hz >= typical.LOWEST_TONAL_HZ
    own = line.code_source_v or line.code_feed_end is not None
    if not (tonal or own or line.code_hz not in (None, signal.carrier_hz)):
        return None
    code_hz = line.code_hz or (50 if line.traction == "dc" else 25 if tonal else signal.carrier_hz)
    rails = signal.circuit.rail_ohm_per_km
    circuit = replace(
        signal.circuit,
        rail_ohm_per_km=rails if code_hz == signal.carrier_hz else typical.rail_ohm_per_km(code_hz),
        feed_end=joined(
            line.code_feed_end, typical.TONAL_CODE_FEED_END if tonal else signal.circuit.feed_end
        ),
    )
    return Feed(circuit, code_hz, line.code_source_v)
