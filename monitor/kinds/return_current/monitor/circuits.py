"""What a return current takes from the track circuits that it flows through."""

from collections.abc import Mapping
from typing import Any

from monitor.config.site import Site
from monitor.kinds.return_current.table import ReturnCurrent
from monitor.kinds.track_circuit.table import TrackCircuit
from monitor.kinds.track_circuit.table.design import design_of
from monitor.kinds.track_circuit.table.line import LineSettings
from monitor.station.asset_monitor import AssetMonitor, WiringError
from rules.interference import Band, band_through_chokes
from rules.rail_line.modes import study
from rules.rail_line.three_wire import Tolerance, tolerance


def passing(asset: ReturnCurrent, site: Site, peers: Mapping[str, AssetMonitor]) -> dict[str, Any]:
    """The movement on a circuit of this current, or else on one next to it, as evidence.

    A train gets its number only once the station model has followed it across a border.
    """
    circuits = site.assets_of(TrackCircuit)
    own = [c for c in circuits if c.return_current == asset.id or c.id in asset.band_limits_from]
    beside = [c for c in circuits for o in own if c.id in o.adjoining() or o.id in c.adjoining()]
    for circuit in (*own, *beside):
        values = peers[circuit.id].outlet.values
        if values.get("occupied") and values.get("accounted") != 0:
            number = values.get("movement_number")
            return {"occupied_circuit": circuit.id} | (
                {"movement_number": number} if number else {}
            )
    return {}


def tolerances(asset: ReturnCurrent, site: Site) -> dict[Band, tuple[float, Tolerance]]:
    """For the bands of `band_limits_from`: the limit, and the worst case of the weakest circuit."""
    circuits = {circuit.id: circuit for circuit in site.assets_of(TrackCircuit)}
    found = []
    for name in asset.band_limits_from:
        if name not in circuits:
            raise WiringError("band_limits_from", f"there is no track circuit {name!r}")
        try:
            found.append(_tolerance(circuits[name]))
        except ValueError as error:
            raise WiringError("band_limits_from", f"{name!r}: {error}") from None
    found.sort(key=lambda each: each[1], reverse=True)
    return {band: (limit_a, worst) for band, limit_a, worst in found}


def _tolerance(circuit: TrackCircuit) -> tuple[Band, float, Tolerance]:
    if not (circuit.carrier_hz and circuit.length_km):
        raise ValueError("needs carrier_hz and length_km")
    line = circuit.line or LineSettings()
    design = design_of(circuit.carrier_hz, circuit.length_km, line, circuit.limits)
    band, worst = band_through_chokes(circuit.carrier_hz), tolerance(study(design), line.earth)
    if not (band and worst):
        raise ValueError("the limit is calculated only for a ПП1 receiver at 420 to 780 Hz")
    if not worst.harmonic_max_a:
        raise ValueError("with a rail broken it has no margin for a harmonic: see `wayside line`")
    limit_a = float(f"{worst.harmonic_max_a:.3g}")
    # What is only assumed may make a limit stricter, but never looser.
    known = line.described and line.source_v
    return band, limit_a if known else min(limit_a, band.limit_a), worst
