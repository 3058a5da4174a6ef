"""`[[maintenance]]`: declared windows of work on points."""

from datetime import UTC, datetime, timedelta
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import model_validator

from drivers.settings import Settings
from monitor.config.asset import Id

_PERIODS = {"daily": timedelta(days=1), "weekly": timedelta(weeks=1)}


class MaintenanceWindow(Settings):
    """What a throw shows between `start` and `end` is marked as a test."""

    start: datetime
    end: datetime
    assets: tuple[Id, ...] | None = None
    """Every point, when left out."""
    repeat: Literal["daily", "weekly"] | None = None
    timezone: ZoneInfo | None = None
    """The clock of times without an offset. Repeats follow its summer time."""

    def covers(self, asset: str, unix_s: float) -> bool:
        """Whether this asset is under maintenance at this time."""
        if self.assets is not None and asset not in self.assets:
            return False
        start = self._on_the_clock(self.start)
        since = self._on_the_clock(datetime.fromtimestamp(unix_s, UTC)) - start
        if self.repeat and since >= timedelta(0):
            since %= _PERIODS[self.repeat]
        return timedelta(0) <= since < self._on_the_clock(self.end) - start

    def _on_the_clock(self, moment: datetime) -> datetime:
        if moment.tzinfo is None:
            return moment
        return moment.astimezone(self.timezone or UTC).replace(tzinfo=None)

    @model_validator(mode="after")
    def _is_a_span(self) -> Self:
        if not self.timezone and None in (self.start.tzinfo, self.end.tzinfo):
            raise ValueError(
                "start and end need an offset, as in 2026-03-02T09:00:00+02:00, "
                'or a timezone such as "Europe/Kyiv"'
            )
        if not all(1 < moment.year < 9999 for moment in (self.start, self.end)):
            raise ValueError("start and end should lie between the years 2 and 9998")
        length = self._on_the_clock(self.end) - self._on_the_clock(self.start)
        if length <= timedelta(0):
            raise ValueError("end should be after start")
        if self.repeat and length >= _PERIODS[self.repeat]:
            raise ValueError(f"a {self.repeat} window this long would never close")
        return self
