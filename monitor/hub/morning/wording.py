"""The morning list in words, for paper, the terminal and feeds alike."""

from typing import NamedTuple

from monitor.events import STATION_ASSET, source_asset
from monitor.hub.morning.visits import Finding, MorningList, Visit
from monitor.presentation.pages import fill
from monitor.presentation.wording import Wording


class Row(NamedTuple):
    visit: Visit
    asset: str
    findings: list[str]
    margin: str


def rows_of(listed: MorningList, words: Wording) -> list[Row]:
    return [
        Row(
            each,
            _asset(each, words),
            [_finding(f, words) for f in each.findings],
            _margin(each, words),
        )
        for each in listed.visits
    ]


def title_of(listed: MorningList, words: Wording) -> str:
    return f"{words('Morning list')}, {words.time(listed.time)[:-3]}"


def notes_of(listed: MorningList, words: Wording) -> list[str]:
    """What must be said before the list, so that a short one is not taken for good news."""
    if listed.unheard:
        stations = ", ".join(listed.unheard)
        return [
            words("Not heard, so their present state is unknown: {stations}", stations=stations)
        ]
    return [] if listed.visits else [words("No asset needs a visit.")]


def lines_of(listed: MorningList, words: Wording) -> list[str]:
    """One for each visit. An id may hold any character, so clean them for where they go."""
    return [
        f"{number}. {visit.station} / {asset} [{words.name('priority', visit.priority)}] "
        f"{'; '.join(findings)}. {words('Least margin')}: {margin}"
        for number, (visit, asset, findings, margin) in enumerate(rows_of(listed, words), 1)
    ]


def page_of(listed: MorningList, words: Wording, stations: dict[str, str] | None = None) -> str:
    """A page that prints. With the `stations` of a dashboard, it has links into that."""
    title, notes, rows = title_of(listed, words), notes_of(listed, words), rows_of(listed, words)
    return fill("morning.html", words, title=title, notes=notes, rows=rows, stations=stations)


def _asset(visit: Visit, words: Wording) -> str:
    if visit.asset == STATION_ASSET:
        return words("Whole station")
    if visit.asset.startswith(prefix := source_asset("")):
        return f"{words.kind('source')} {visit.asset.removeprefix(prefix)}"
    return words.asset(visit.asset, visit.kind)


def _finding(found: Finding, words: Wording) -> str:
    reason = words.name("visit", found.reason)
    if found.code is None:
        value, days = words.term(found.value or ""), words.brief(found.days_left, 2)
        return f"{reason}: " + words(
            "{value}: days left to its limit: {days}", value=value, days=days
        )
    remarks = [f"× {found.count}"] if found.count and found.count > 1 else []
    if found.cause and found.cause != "undetermined":
        remarks.append(words.term(found.cause))
    if found.put_aside:
        remarks.append(words("put aside"))
    return f"{reason}: {found.code} {found.text}" + (f" ({', '.join(remarks)})" if remarks else "")


def _margin(visit: Visit, words: Wording) -> str:
    if not (margin := visit.margin):
        return words("not measured")
    return words(
        "{margin}% ({name}: {value}, limit {limit})",
        margin=words.brief(round(margin.margin_pct, 1), 2),
        name=words.about(visit.kind).label(margin.name),
        value=margin.value,
        limit=margin.limit,
    )
