"""What came of alarms: each raise's outcome, the track records, and the worst nuisances."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable

from pydantic import BaseModel, Field

from monitor.events import Time
from monitor.hub.handling import Key, Outcome
from monitor.hub.views.records import Subject
from monitor.hub.views.viewpoint import Page, Span, Viewpoint
from monitor.presentation.wording import Wording

_WORST_LISTED = 10
_TALLIES = (
    "SELECT site, asset, code, cause, outcome, found IS cause AS named, count(*) AS count "
    "FROM outcomes WHERE {} GROUP BY 1, 2, 3, 4, 5, 6"
)


class AlarmOutcome(BaseModel):
    """What staff said of one raise."""

    site: str
    asset: str
    code: str
    raised_at: Time
    cause: str | None = Field(description="The likely cause that the alarm named.")
    outcome: Outcome
    found: str = Field(description="Of a confirmed alarm: a cause, or the staff's own words.")
    author: str
    time: Time


class TrackRecord(BaseModel):
    """How many raises had each outcome."""

    confirmed: int = 0
    nothing_found: int = 0
    own_work: int = 0
    cause_right: int = Field(default=0, description="Confirmed, with the cause that was named.")

    @property
    def total(self) -> int:
        return self.confirmed + self.nothing_found + self.own_work

    def worded(self, words: Wording) -> str:
        counts = {"confirmed": self.confirmed, "nothing": self.nothing_found, "own": self.own_work}
        return words("confirmed {confirmed}, nothing found {nothing}, own work {own}", **counts)


class AlarmRecords(BaseModel):
    """The track records that bear on one alarm."""

    code: TrackRecord = Field(description="This code, on all stations.")
    cause: TrackRecord = Field(description="This code, where it named this cause.")
    asset: TrackRecord = Field(description="This code, on this asset.")

    @property
    def nearest(self) -> tuple[str, TrackRecord]:
        """Where there is room for one: the narrowest that has any outcome, with its name."""
        narrow = (("asset", self.asset), ("cause", self.cause))
        return next((each for each in narrow if each[1].total), ("code", self.code))


class NamedRecord(TrackRecord):
    """The fields that do not name it are null."""

    site: str | None = None
    asset: str | None = None
    code: str | None = None
    cause: str | None = None


class TrackRecords(BaseModel):
    """Each list begins with the most raises of which nothing was found."""

    nuisances: list[NamedRecord] = Field(
        description="Ten alarms at most, of which nothing was found at least as often as a fault."
    )
    codes: list[NamedRecord]
    causes: list[NamedRecord]
    assets: list[NamedRecord]


class Outcomes:
    """Answers for many alarms, and reads each code's outcomes once."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._by_code: dict[str, list[sqlite3.Row]] = {}

    def of_raise(self, key: Key, raised_at: float) -> AlarmOutcome | None:
        query = "SELECT * FROM outcomes WHERE (site, asset, code, raised_at) = (?, ?, ?, ?)"
        row = self._connection.execute(query, (*key, raised_at)).fetchone()
        return AlarmOutcome(**row) if row else None

    def records(self, key: Key, cause: str | None) -> AlarmRecords:
        site, asset, code = key
        if code not in self._by_code:
            found = self._connection.execute(_TALLIES.format("code = ?"), (code,))
            self._by_code[code] = found.fetchall()
        rows = self._by_code[code]
        return AlarmRecords(
            code=_record(rows),
            cause=_record(row for row in rows if cause and row["cause"] == cause),
            asset=_record(row for row in rows if row["asset"] == asset and row["site"] == site),
        )


def outcomes(view: Viewpoint, subject: Subject, span: Span) -> Page[AlarmOutcome]:
    """The latest raise first."""
    conditions = {"site = ?": subject.site, "asset = ?": subject.asset, "code = ?": subject.code}
    order = "raised_at DESC"
    return view.page(lambda row: AlarmOutcome(**row), "outcomes", conditions, order, span)


def track_records(
    view: Viewpoint, site: str | None, start: float | None, end: float | None
) -> TrackRecords:
    """Of the raises within a period, which may be open at either end."""
    within = "site = coalesce(?, site) AND raised_at >= ? AND raised_at < coalesce(?, 1e18)"
    rows = view.rows(_TALLIES.format(within), site, start or 0, end)
    alarms = _grouped(rows, "site", "asset", "code")
    return TrackRecords(
        nuisances=[a for a in alarms if a.nothing_found >= max(1, a.confirmed)][:_WORST_LISTED],
        codes=_grouped(rows, "code"),
        causes=_grouped([row for row in rows if row["cause"]], "cause"),
        assets=_grouped(rows, "site", "asset"),
    )


def _record(tallies: Iterable[sqlite3.Row]) -> TrackRecord:
    counts: dict[str, int] = defaultdict(int)
    for row in tallies:
        counts[row["outcome"]] += row["count"]
        counts["cause_right"] += row["count"] * row["named"]
    return TrackRecord(**counts)


def _grouped(tallies: list[sqlite3.Row], *columns: str) -> list[NamedRecord]:
    groups = defaultdict(list)
    for row in tallies:
        groups[tuple(row[column] for column in columns)].append(row)
    records = (
        NamedRecord(**dict(zip(columns, names, strict=True)), **vars(_record(rows)))
        for names, rows in sorted(groups.items())
    )
    return sorted(records, key=lambda record: (-record.nothing_found, -record.total))
