"""How a kind of asset describes itself to pages, charts and reports: as a table of quantities."""

import re
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from math import inf
from typing import Any, Literal, NamedTuple

from monitor.kinds import KINDS
from rules.catalogue import Language


@dataclass(frozen=True, slots=True)
class Limits:
    """The names of the limits between which a value should stay. None is an open side."""

    low: str | None = None
    high: str | None = None
    role: Literal["plain", "outer", "warning"] = "plain"
    """An outer pair has a warning pair inside it. Charts shade the two lightly."""
    high_label: str = "maximum"
    """Its `msgid` in the group `limit`."""

    def of_part(self, part: str) -> "Limits":
        low, high = (name and f"{name}.{part}" for name in (self.low, self.high))
        return replace(self, low=low, high=high)


@dataclass(frozen=True, slots=True)
class Quantity:
    """A value of a reading. Its label, with the unit, is the catalogue's term of the same name."""

    name: str
    """May be a regular expression, which declares a whole family."""
    unit: str = ""
    limits: tuple[Limits, ...] = ()
    """A chart marks the breaches of the first pair. With none given, see `limits_of`."""
    label: str | None = None
    """Another term, where the one of this name does not fit."""
    flag: bool = False
    states: str | None = None
    """Its numbers stand for states: a `msgctxt` of this name words them, or terms `<states>_1`."""
    tile: bool = False
    """A tile shows the first such value that is known, or the state of a flag that is set."""
    tile_digits: int = 3
    chart: Literal["always", "reading", "hour", "limited", "on_request"] = "always"
    """When it gets a panel: by the chart's resolution, or only while it has a limit in force."""
    worst_of: str | None = None
    """A panel shows the family's worst share of its limit. This is its title in group `panel`."""
    dips: bool = False
    """It falls below its limits in normal work, which is not worth colour."""
    shows_trains: bool = False
    """The reading's `occupied` is worked out from it."""
    card: str | None = "values"
    """Where a page lists it: a title in the group `card`. None leaves it to the kind's page."""


class Drawn(NamedTuple):
    """How the track diagram shows an asset's values."""

    state: str
    """One that `diagram.css` styles. The group `symbol` words it, unless `wording` does."""
    tag: str = ""
    wording: tuple[str, float] | None = None
    """A quantity's `states`, and the number of one of them."""


# The station measures these on any waveform, whatever the kind.
_OF_WAVEFORMS = Quantity(
    r".*_(mains|harmonic|thd|band|impulse)_.*", chart="on_request", card="signal_details"
)


@dataclass(frozen=True, slots=True)
class KindView:
    """A kind's `VIEW`. Import strings are relative to the kind's folder, and all are optional."""

    one: Mapping[Language, str]
    """Stands before an asset's id."""
    many: Mapping[Language, str]
    quantities: tuple[Quantity, ...] = ()
    """In the order in which they are shown."""
    headlines: str = ""
    """A regular expression for the values whose ranges `wayside analyze` prints."""
    rank: int = 100
    """Kinds are shown by rank, and then in the order of the registry."""
    event_type: str | None = None
    """A type of event that only this kind sends, and that tells the kind of its sender."""
    routes: str | None = None
    """A FastAPI router with the kind's own API and chart routes."""
    extras: str | None = None
    """A model of the fields that it adds to `/api/asset`, with a class method `of(asset)`."""
    page_values: str | None = None
    """A function that gives its own `asset.html` more to show."""
    constants: Mapping[str, object] = field(default_factory=dict)
    """For its own templates."""
    symbol: Callable[[Mapping[str, float | None]], Drawn] | None = None
    """Puts its assets on the diagram. It may read only the values in the registry's `states`."""

    def quantity(self, name: str) -> Quantity:
        """A value that is not declared, as from a newer station, is a plain number."""
        name, dot, part = name.partition(".")
        if dot:
            # A value of one part of an asset, such as a branch, has that part's limits.
            whole = self.quantity(name)
            limits = tuple(pair.of_part(part) for pair in whole.limits)
            return replace(whole, limits=limits, tile=False, shows_trains=False)
        declared = (*self.quantities, _OF_WAVEFORMS)
        found = (quantity for quantity in declared if re.fullmatch(quantity.name, name))
        return next(found, None) or Quantity(
            name, chart="on_request" if self.quantities else "always"
        )

    def limits_of(self, name: str, in_force: Container[str]) -> tuple[Limits, ...]:
        """A limit that is not declared is found by its name.

        It bears the name of its value, or that name with `min` or `max` before the unit.
        Values at several frequencies may share one.
        """
        stem, _, unit = re.sub(r"_\d+(?=_)", "", name).rpartition("_")
        low, high = f"{stem}_min_{unit}", name if name in in_force else f"{stem}_max_{unit}"
        by_name = (Limits(low, high),) if low in in_force or high in in_force else ()
        return self.quantity(name).limits or by_name

    def breaches(self, evidence: Mapping[str, object]) -> dict[str, Literal["above", "below"]]:
        """The values of an alarm's evidence that are outside the limits given with them."""
        passed = self.limits_passed(evidence).items()
        return {name: "below" if value < limit else "above" for name, (value, limit) in passed}

    def limits_passed(self, evidence: Mapping[str, object]) -> dict[str, tuple[float, float]]:
        """Each such value, and the limit that it is beyond."""
        numbers = {n: v for n, v in evidence.items() if isinstance(v, int | float)}
        found: dict[str, tuple[float, float]] = {}
        for name, value in numbers.items():
            pairs = [
                (numbers.get(pair.low or "", -inf), numbers.get(pair.high or "", inf), pair.role)
                for pair in self.limits_of(name, numbers.keys() - {name})
                if {pair.low, pair.high} & numbers.keys()
            ]
            # A value may have several zones, such as clear and shunted. Warning limits narrow one.
            zones = [p for p in pairs if p[2] == "warning"] or pairs
            zones += [p for p in pairs if p[2] == "plain"]
            if zones and not any(low <= value <= high for low, high, _ in zones):
                found[name] = value, zones[0][0] if value < zones[0][0] else zones[0][1]
        return found

    def in_order(self, names: Iterable[str]) -> list[str]:
        """The declared names as they are declared, and then the rest."""
        places = {quantity.name: place for place, quantity in enumerate(self.quantities)}
        return sorted(names, key=lambda name: places.get(self.quantity(name).name, len(places)))

    @property
    def signs_of_trains(self) -> list[str]:
        return [quantity.name for quantity in self.quantities if quantity.shows_trains]


SOURCE = "source"
"""Stations list their sources among their assets, under this kind."""

_SOURCE_VIEW = KindView(
    one={"en": "Source", "uk": "Джерело"},
    many={"en": "Data sources", "uk": "Джерела даних"},
    quantities=(Quantity("delivering", flag=True), Quantity(".*")),
    rank=1000,
)
UNKNOWN_VIEW = KindView(
    one={"en": "Asset", "uk": "Об'єкт"}, many={"en": "Other assets", "uk": "Інші об'єкти"}
)


@cache
def views() -> dict[str, KindView]:
    """By kind, in the order in which they are shown."""
    found = {kind.name: kind.load("view:VIEW") for kind in KINDS} | {SOURCE: _SOURCE_VIEW}
    return dict(sorted(found.items(), key=lambda item: item[1].rank))


def view_of(kind: str | None) -> KindView:
    """A kind from a newer station, or none, has a view that declares nothing."""
    return views().get(kind or "", UNKNOWN_VIEW)


def hooks(name: Literal["routes", "extras", "page_values"]) -> dict[str, Any]:
    """What each kind that has this hook gives for it."""
    named = ((kind, getattr(view_of(kind.name), name)) for kind in KINDS)
    return {kind.name: kind.load(target) for kind, target in named if target}
