"""Chooses the assets that a capture holds beside the one that raised the alarm."""

from collections.abc import Callable, Iterable, Mapping

from monitor.config.asset import Asset


def context_of(
    own: Asset,
    assets: Mapping[str, Asset],
    also: Iterable[str],
    size_bytes: Callable[[Asset], float],
    room_bytes: float,
) -> list[str]:
    """Those that its diagnosis reads and `also` these, then the nearest others that have room."""
    chosen = [name for name in dict.fromkeys([own.id, *own.related(), *also]) if name in assets]
    seen = set(chosen)

    def offer(names: Iterable[str]) -> None:
        nonlocal room_bytes
        for name in names:
            if name in assets and name not in seen:
                seen.add(name)
                if (size := size_bytes(assets[name])) <= room_bytes:
                    room_bytes -= size
                    chosen.append(name)

    informing: dict[str, list[str]] = {}
    for asset in assets.values():
        for name in asset.informs():
            informing.setdefault(name, []).append(asset.id)
    # The list grows while it is walked, outward from the asset.
    for name in chosen:
        offer([*assets[name].related(), *informing.get(name, ())])
    if own.judged_together:
        offer(name for name, asset in assets.items() if type(asset) is type(own))
    return chosen
