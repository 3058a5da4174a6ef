"""Likely mistakes in a valid site file, which no single row of a sheet shows."""

import math
from collections.abc import Iterator, Sequence

from monitor.commissioning.merging import Range
from monitor.commissioning.names import input_quoted
from monitor.config.asset import Asset
from monitor.config.site import Site
from monitor.kinds import KIND_OF_TABLE
from monitor.kinds.battery.table import Battery
from monitor.kinds.feeder.table import Feeder
from monitor.kinds.level.table import Level
from monitor.kinds.track_circuit.table import LIMITS_OF, TrackCircuit
from monitor.presentation.wording import Wording


def narrow_ranges(site: Site, ranges: Sequence[Range], w: Wording) -> Iterator[tuple[str, str]]:
    """Each asset whose transducer saturates before a limit, so that no alarm could be raised."""
    assets = {asset.id: (KIND_OF_TABLE[table], asset) for table, asset in site.assets()}
    for asset_id, name, low, high in ranges:
        if asset_id not in assets or name not in assets[asset_id][1].wired():
            continue
        kind, asset = assets[asset_id]
        # A waveform's range holds its peaks, and its limits are RMS values.
        raw = asset.wired()[name].kind == "waveform"
        top = max(-low, high) / math.sqrt(2) if raw else high
        limits = _limits_on(asset, name, site.site.mains_hz)
        beyond = [key for key, x in limits.items() if x >= top or (not raw and x and x <= low)]
        if beyond:
            key = max(beyond, key=lambda key: abs(limits[key] - (low + high) / 2))
            yield (
                asset_id,
                w(
                    "The range of {name}, {low} to {high}, cannot show a value past {limit}: "
                    "correct the range, or fit a transducer with a wider one",
                    name=input_quoted(name, kind, w),
                    low=low,
                    high=high,
                    limit=f"{key} = {limits[key]:g}"
                    + (f" (× √2 = {limits[key] * 2**0.5:.3g})" * raw),
                ),
            )


def _limits_on(asset: Asset, name: str, mains_hz: float) -> dict[str, float]:
    """The limits that this input's value is compared with directly."""
    role, _, branch = name.partition(".")
    keys: Sequence[str]
    match asset:
        case TrackCircuit():
            limits = asset.limits_of(branch or None).in_force()
            keys = LIMITS_OF.get(role, ())
            if role == "phase":
                # An angle may be given from 0° to 360°, or from -180° to 180°.
                ideal, tolerance = limits["phase_deg"], limits["phase_tolerance_deg"]
                edges = {"phase_deg − phase_tolerance_deg": ideal - tolerance}
                edges["phase_deg + phase_tolerance_deg"] = ideal + tolerance
                return edges if ideal - tolerance >= 0 and ideal + tolerance < 180 else {}
        case Feeder() if role.startswith(("voltage", "frequency")):
            unit, bounds = "hz" if role == "frequency" else "v", asset.bounds(mains_hz)
            return {
                key: getattr(bounds, key) for key in (f"feeder_min_{unit}", f"feeder_max_{unit}")
            }
        case Battery() if role == "voltage":
            return {key: getattr(asset.bounds, key) for key in ("exhausted_v", "boost_max_v")}
        case Level() if role == "value":
            limits, keys = asset.in_force(), ("min", "max")
        case _:
            return {}
    return {key: limits[key] for key in keys if key in limits}


def one_sided_borders(site: Site, w: Wording) -> Iterator[tuple[str, str]]:
    """Each circuit that names a neighbour which has only others, or a buffer stop, at that end.

    A neighbour that says nothing of that end does not contradict it.
    """
    circuits = {circuit.id: circuit for circuit in site.assets_of(TrackCircuit)}
    for circuit in circuits.values():
        for side, end in enumerate(circuit.ends or ()):
            for other in filter(None, map(circuits.get, end)):
                if not other.ends or circuit.id in other.adjoining():
                    continue
                if (facing := other.ends[1 - side]) or other.open_end is False:
                    yield (
                        circuit.id,
                        w(
                            "{one} names {other} as a neighbour, but at that end {other} has "
                            "{names}: correct the neighbours of one of them",
                            one=circuit.id,
                            other=other.id,
                            names=", ".join(facing) or w("a buffer stop"),
                        ),
                    )
