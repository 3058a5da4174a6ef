"""How a point is shown."""

from collections.abc import Mapping

from monitor.presentation.quantities import Drawn, KindView, Quantity

PHASES = ("surge", "unloaded", "movement", "locking", "tail")
"""Some are too short to carry a name, so charts number them from 1 and pages give the key."""

_LIES: dict[float | None, tuple[str, str]] = {1: ("normal", "+"), -1: ("reverse", "\N{MINUS SIGN}")}


def _symbol(values: Mapping[str, float | None]) -> Drawn:
    if (position := values.get("position")) is None:
        return Drawn("untold")
    state, sign = _LIES.get(position, ("open", "\N{MULTIPLICATION SIGN}"))
    return Drawn(state, sign, ("position", position))


VIEW = KindView(
    one={"en": "Point", "uk": "Стрілка"},
    many={"en": "Points", "uk": "Стрілки"},
    rank=2,
    symbol=_symbol,
    quantities=(
        Quantity("running", flag=True, states="running", tile=True),
        Quantity("position", states="position", tile=True),
    ),
    event_type="throw",
    routes="view.routes:router",
    extras="view.throws:References",
    page_values="view.routes:page_values",
    constants={"phases": PHASES},
)
