"""The signals of a station that a meter can be held to, and the keys that a reading gives them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from drivers.errors import InputError
from drivers.source import Layout
from monitor.commissioning.metering import Metering
from monitor.commissioning.scaling import least_live, scale_keys
from monitor.commissioning.site_editing import Key
from monitor.config.asset import Asset, Contact, Input
from monitor.config.site import Site
from monitor.kinds import KIND_OF_TABLE, Kind
from monitor.kinds.point.table import Point
from monitor.kinds.track_circuit.table import TrackCircuit
from monitor.presentation.wording import Wording
from monitor.station.asset_monitor import AssetMonitor

_UNITS = {
    **dict.fromkeys(("current", "current_b", "current_c", "feed_current", "code_current"), "A"),
    **{"rail_a": "A", "rail_b": "A", "power": "W", "frequency": "Hz", "phase": "°"},
    **{"ballast": "Ω·km", "value": ""},
}
_PULSED_IN_A_CODED_CIRCUIT = ("generator", "filter", "receiver", "relay", "feed_current")
# A transducer is not this far from its stated range. The reading or the channel is wrong.
_MOST_CHANGE = 2.0


@dataclass(frozen=True, slots=True)
class Target:
    """One signal. Where assets share it, as circuits do a generator, it is measured once."""

    kind: Kind
    name: str
    wire: Input
    row: int
    metering: Metering
    keys: dict[str, Key] = field(default_factory=dict)
    """Its input in the site file, by asset."""

    @property
    def unit(self) -> str:
        return _UNITS.get(self.name.partition(".")[0], "V")

    def keys_for(self, reading: float, level: float, force: bool, w: Wording) -> dict[str, float]:
        """`level` was measured while the meter showed `reading`."""
        old, scale = self.wire.scale, reading / level
        if self.metering.manner == "throw" or self.wire.kind == "waveform":
            # The sign tells a DC motor's direction or a coil's phase, and a meter does not show it.
            scale = abs(scale) * old / abs(old)
        stated = "scale" in self.wire.model_fields_set
        if stated and not force and not 1 / _MOST_CHANGE <= scale / old <= _MOST_CHANGE:
            raise InputError(
                w(
                    "the scale would go from {old} to {new}. Check the reading, its unit and the "
                    "channel. If all are right, add --force",
                    old=f"{old:.4g}",
                    new=f"{scale:.4g}",
                )
            )
        return scale_keys(scale, self.metering.zero)


def targets_of(
    site: Site, layouts: Mapping[str, Layout], monitors: Mapping[str, AssetMonitor]
) -> list[Target]:
    """Every input but the contacts, in the order of the site file."""
    found: dict[Hashable, Target] = {}
    for table, asset in site.assets():
        requests = monitors[asset.id].requests()
        for name, wire in asset.wired().items():
            if isinstance(wire, Contact):
                continue
            layout, request = layouts[wire.source], requests.get(name)
            row, raw = layout.index(wire.channel), wire.kind == "waveform"
            throw = isinstance(asset, Point)
            metering = Metering(
                manner="throw" if throw else "pulses" if _is_pulsed(asset, name) else "steady",
                alternates=raw and _alternates(asset, name),
                request=request,
                zero=-wire.offset / wire.scale,
                least=least_live(site.sources[wire.source], layout, row),
                layout=layout,
                mains_hz=site.site.mains_hz,
            )
            same = (wire.source, row, table, name, metering)
            target = found.setdefault(same, Target(KIND_OF_TABLE[table], name, wire, row, metering))
            target.keys[asset.id] = (table, asset.id, *asset.key_of(name))
    return list(found.values())


def _is_pulsed(asset: Asset, name: str) -> bool:
    role = name.partition(".")[0]
    return isinstance(asset, TrackCircuit) and (
        role in ("code", "code_current")
        or (asset.type == "coded" and role in _PULSED_IN_A_CODED_CIRCUIT)
    )


def _alternates(asset: Asset, name: str) -> bool | None:
    if isinstance(asset, Point):
        return asset.three_phase and name != "power"
    return True if isinstance(asset, TrackCircuit) else None
