"""The safety net: compares the alarms that a station says are standing with the hub's own.

It needs no event to have arrived, or to have arrived in order.
"""

from monitor.hub.current_state import HUB_JOURNAL
from monitor.hub.store import Transaction
from monitor.transport.protocol import REASSERT_S, Standing, part_of
from rules.catalogue import Language

Key = tuple[str, str]
"""Asset and code."""


class Agreement:
    """Of one site. Times are on the monotonic clock."""

    def __init__(self, site: str, language: Language) -> None:
        self.lacking: set[Key] = set()
        """Alarms that stand at the station and not here. The station is asked for them again."""
        self._site = site
        self._language = language
        self._denied_since_s: dict[Key, float] = {}
        """Alarms that stand here and not at the station."""
        self._statement: tuple[str, Standing] | None = None

    def hear(self, journal: str, standing: Standing | None) -> None:
        if self._statement and self._statement[0] != journal:
            self._denied_since_s.clear()
        self._statement = (journal, standing) if standing else None

    def judge(self, transaction: Transaction, now_s: float, *, may_clear: bool) -> None:
        """Bring `disputes` up to date, after a statement or an alarm event of the site."""
        db, site = transaction.db, self._site
        rows = db.execute("SELECT asset, code FROM disputes WHERE site = ?", (site,))
        saved = {(asset, code) for asset, code in rows}
        if self._statement:
            journal, standing = self._statement
            # From before the hub's restart. They stand until their part is stated.
            inherited = saved - self.lacking - self._denied_since_s.keys()
            self._compare(transaction, journal, standing, now_s)
            if may_clear:
                self._clear_denied(transaction, now_s)
            disputed = self.lacking | self._denied_since_s.keys()
            disputed |= {key for key in inherited if not _speaks_of(standing, key)}
        else:
            self.lacking, self._denied_since_s, disputed = set(), {}, set()
        for change, keys in (
            ("DELETE FROM disputes WHERE (site, asset, code) = (?, ?, ?)", saved - disputed),
            ("INSERT INTO disputes VALUES (?, ?, ?)", disputed - saved),
        ):
            for key in keys:
                db.execute(change, (site, *key))

    def _compare(
        self, transaction: Transaction, journal: str, standing: Standing, now_s: float
    ) -> None:
        stated = {(asset, code) for asset, codes in standing.alarms.items() for code in codes}
        rows = transaction.db.execute(
            "SELECT asset, code, journal FROM alarms WHERE active AND site = ?", (self._site,)
        ).fetchall()
        active = {(asset, code) for asset, code, _ in rows}
        from_station = {(asset, code) for asset, code, by in rows if by not in ("", HUB_JOURNAL)}

        def overtaken(key: Key) -> bool:
            newer = "SELECT 1 FROM alarms WHERE (site, asset, code, journal) = (?, ?, ?, ?)"
            values = (self._site, *key, journal, standing.as_of_seq)
            return bool(transaction.db.execute(f"{newer} AND seq > ?", values).fetchone())

        self.lacking = {key for key in self.lacking - active if not _speaks_of(standing, key)}
        self.lacking |= {key for key in stated - active if not overtaken(key)}
        self._denied_since_s = {
            key: self._denied_since_s.get(key, now_s)
            for key in from_station - stated
            if (not overtaken(key) if _speaks_of(standing, key) else key in self._denied_since_s)
        }

    def _clear_denied(self, transaction: Transaction, now_s: float) -> None:
        """Only after a wait: a station on an older disk needs time to find its faults again."""
        for key, since_s in list(self._denied_since_s.items()):
            if now_s - since_s >= REASSERT_S:
                reason = {"reason": "journal_replaced"}
                transaction.set_alarm((self._site, *key), False, reason, self._language)
                del self._denied_since_s[key]


def _speaks_of(standing: Standing, key: Key) -> bool:
    return part_of(key[0], standing.parts) == standing.part
