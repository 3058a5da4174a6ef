"""What a run of `wayside init` would remove, where that is more likely a slip than an edit."""

from collections.abc import Iterable, Iterator

from monitor.commissioning.layout import KEY_OF_COLUMN
from monitor.commissioning.merging import Table, inputs_in
from monitor.commissioning.site_editing import Key
from monitor.config.site import ASSET_TABLES
from monitor.presentation.wording import Wording

_MOST_NAMES = 8


def losses(before: Table, after: Table, said: Table, w: Wording) -> Iterator[str]:
    """The site file's tables are as `by_id` gives them. `said` is what the sheets said before."""
    old, new, by_sheet = _inputs(before), _inputs(after), _inputs(said)
    gone = [key for key in old if key not in new]
    if 2 * len(gone) > len(old):
        yield w("inputs: {n} of {all} ({names})", n=len(gone), all=len(old), names=_named(gone))
    if calibrated := [
        key
        for key in gone
        if any(old[key].get(k) != by_sheet.get(key, {}).get(k) for k in ("scale", "offset"))
    ]:
        yield w("calibrated scales: {n} ({names})", n=len(calibrated), names=_named(calibrated))
    old, new = _assets(before), _assets(after)
    if 2 * len(gone := [key for key in old if key not in new]) > len(old):
        yield w("assets: {n} of {all} ({names})", n=len(gone), all=len(old), names=_named(gone))
    placed = [key for key in old if _is_placed(old[key])]
    if 2 * len(gone := [key for key in placed if not _is_placed(new.get(key, {}))]) > len(placed):
        yield w(
            "places in the layout: {n} of {all} ({names})",
            n=len(gone),
            all=len(placed),
            names=_named(gone),
        )


def _assets(site: Table) -> dict[Key, Table]:
    return {
        (table, name): own for table in ASSET_TABLES for name, own in site.get(table, {}).items()
    }


def _inputs(site: Table) -> dict[Key, Table]:
    return dict(inputs_in({table: site.get(table, {}) for table in ASSET_TABLES}))


def _is_placed(asset: Table) -> bool:
    return any(key in asset for key in KEY_OF_COLUMN.values())


def _named(keys: Iterable[Key]) -> str:
    names = list(dict.fromkeys(key[1] for key in keys))
    return ", ".join(names[:_MOST_NAMES]) + " …" * (len(names) > _MOST_NAMES)
