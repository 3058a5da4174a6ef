"""Finds a channel that was given to two inputs, although it can carry only one of them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from drivers.source import Layout
from monitor.config.asset import Asset
from monitor.config.site import Site
from monitor.kinds.track_circuit.table import TrackCircuit

# A generator, a supply or a contact may well serve several assets.
_OF_ONE_ASSET = {
    "track_circuits": ("receiver", "relay", "relay_contact", "phase"),
    "points": ("current", "current_b", "current_c", "power"),
}

Use = tuple[str, Asset, str]
"""An asset's table, the asset, and the name of its input."""


def shared_channels(
    site: Site, layouts: Mapping[str, Layout]
) -> Iterator[tuple[str, str, list[Use]]]:
    """Each such channel's source and name, with its inputs."""
    uses: dict[tuple[str, int], list[Use]] = defaultdict(list)
    for table, asset in site.assets():
        for name, wire in asset.wired().items():
            if name.partition(".")[0] in _OF_ONE_ASSET.get(table, ()):
                row = layouts[wire.source].index(wire.channel)
                uses[wire.source, row].append((table, asset, name))
    for (source, row), own in uses.items():
        carriers = {_carrier_on_a_cable(asset, name) for _, asset, name in own}
        if len(own) > 1 and (None in carriers or len(carriers) < len(own)):
            yield source, layouts[source].channels[row], own


def _carrier_on_a_cable(asset: Asset, name: str) -> float | None:
    """Tonal receivers of different carriers do share a cable, and its waveform holds them all."""
    if isinstance(asset, TrackCircuit) and asset.type == "tonal" and name.startswith("receiver"):
        return asset.carrier_hz if asset.wired()[name].kind == "waveform" else None
    return None
