"""Knows which stations can be heard, and raises an alarm for those that cannot."""

import math
from dataclasses import dataclass

from pydantic import JsonValue

from monitor.config.hub import HubTable
from monitor.events import HUB_SITE, STATION_ASSET, rfc3339
from monitor.hub.current_state import HUB_JOURNAL
from monitor.hub.payloads import Delivery
from monitor.hub.store import Transaction
from monitor.transport.protocol import REASSERT_S, Status
from rules.catalogue import Language, entries

SILENT = "SYS_STATION_SILENT"
BROKER_LOST = "SYS_BROKER_LOST"


@dataclass(slots=True)
class _Station:
    heard_s: float = -math.inf
    last_seen: float | None = None
    online_since_s: float | None = None
    left_s: float | None = None
    """When it said, or its last will said, that it was going offline."""
    journal: str | None = None
    states_alarms: bool = False
    heartbeat_s: float = 0.0
    """How long it may send nothing, where it says so."""
    saved: tuple[bool, bool | None, float | None] | None = None


class Presence:
    """Times that end in `_s` are on the monotonic clock, so that a clock step silences nobody."""

    def __init__(self, settings: HubTable, language: Language) -> None:
        self._settings = settings
        self._language = language
        self._stations = {site: _Station() for site in settings.sites or ()}
        # Until the broker has been tried, it is not lost: a start can be slow.
        self._connected: bool | None = None
        self._link_changed_s = math.inf
        self._unsteady_since_s: float | None = None
        self._link_trouble = ""
        self._loaded = False

    def link(self, trouble: str | None, now_s: float) -> None:
        """The hub has the broker, or has not, and why."""
        if trouble is not None:
            self._link_trouble = trouble
            if self._unsteady_since_s is None:
                self._unsteady_since_s = now_s
        if self._connected != (trouble is None):
            self._connected, self._link_changed_s = trouble is None, now_s
            for station in self._stations.values():
                station.online_since_s = station.left_s = None

    def event(self, delivery: Delivery, live: bool, now_s: float, now: float) -> None:
        """A retained message is not live: it proves nothing about its sender's present."""
        station = self._stations.setdefault(delivery.event.site, _Station())
        # Events can wait at the broker, and a last will can overtake them. So a sender that has
        # heartbeats comes online by those alone.
        if live and (not delivery.journal or station.online_since_s is not None):
            self._hear(station, now_s, now)

    def batch(self, site: str, live: bool, now_s: float, now: float) -> None:
        """It stands in for a status, but cannot bring a station online."""
        station = self._stations.setdefault(site, _Station())
        if live and station.online_since_s is not None:
            self._hear(station, now_s, now)
        elif live:
            station.heard_s = now_s

    def status(self, status: Status, live: bool, now_s: float, now: float) -> None:
        station = self._stations.setdefault(status.site, _Station())
        if status.journal and status.journal != station.journal:
            station.journal, station.online_since_s = status.journal, None
        if status.state == "online":
            station.heartbeat_s = status.heartbeat_s or 0.0
        if live and status.state == "online":
            station.states_alarms = status.standing is not None
            self._hear(station, now_s, now)
        elif status.state == "offline":
            station.online_since_s = None
            if live and station.left_s is None:
                station.left_s = now_s

    def forget_saved(self) -> None:
        """The last transaction failed, so everything must be written again."""
        self._loaded = False
        for station in self._stations.values():
            station.saved = None

    def judge(self, transaction: Transaction, now_s: float) -> None:
        """Write what has changed: who is online, and the alarms that follow from it."""
        if not self._loaded:
            self._load(transaction)
        self._judge_link(transaction, now_s)
        for site, station in self._stations.items():
            self._judge_station(transaction, site, station, now_s)
        self._clear_forgotten(transaction, now_s)

    def _judge_link(self, transaction: Transaction, now_s: float) -> None:
        """A link that keeps dropping, as when two hubs share a login, is as lost as a dead one."""
        entry, key = entries()[BROKER_LOST], (HUB_SITE, HUB_SITE, BROKER_LOST)
        since_s = self._unsteady_since_s
        last_lost_s = self._link_changed_s if self._connected else now_s
        if now_s - last_lost_s >= entry.off_delay_s:
            self._unsteady_since_s = None
            transaction.set_alarm(key, False, {}, self._language)
        elif since_s is not None and last_lost_s - since_s >= entry.on_delay_s:
            transaction.set_alarm(key, True, {"error": self._link_trouble}, self._language)

    def _hear(self, station: _Station, now_s: float, now: float) -> None:
        station.heard_s, station.last_seen, station.left_s = now_s, now, None
        if station.online_since_s is None and self._connected:
            station.online_since_s = now_s

    def _load(self, transaction: Transaction) -> None:
        for (site,) in transaction.db.execute("SELECT site FROM stations").fetchall():
            if self._settings.sites is None or site in self._settings.sites:
                self._stations.setdefault(site, _Station())
            else:
                self._hand_over(transaction, site)
        self._loaded = True

    def _hand_over(self, transaction: Transaction, site: str) -> None:
        """A site is no longer this hub's. Its history stays, but nothing of its present."""
        active = "SELECT site, asset, code FROM alarms WHERE active AND site = ?"
        for key in transaction.db.execute(active, (site,)).fetchall():
            transaction.set_alarm(key, False, {"reason": "no_longer_monitored"}, self._language)
        for table in ("stations", "latest", "disputes", "losses"):
            transaction.db.execute(f"DELETE FROM {table} WHERE site = ?", (site,))

    def _judge_station(
        self, transaction: Transaction, site: str, station: _Station, now_s: float
    ) -> None:
        silent = self._silent(station, now_s)
        if silent:
            station.online_since_s = None
        state = (station.online_since_s is not None, silent, station.last_seen)
        if state == station.saved:
            return
        transaction.set_station(site, state[0], station.last_seen)
        if silent is not None and (not station.saved or silent != station.saved[1]):
            seen = transaction.db.execute("SELECT last_seen FROM stations WHERE site = ?", (site,))
            last_seen = seen.fetchone()[0]
            evidence: dict[str, JsonValue] = {
                "last_seen": rfc3339(last_seen) if last_seen else None
            }
            transaction.set_alarm((site, STATION_ASSET, SILENT), silent, evidence, self._language)
        station.saved = state

    def _silent(self, station: _Station, now_s: float) -> bool | None:
        """None where it cannot be told yet, or at all: without a broker, nobody can be heard."""
        if not self._connected:
            return None
        limit_s = max(self._settings.silent_s, 1.5 * station.heartbeat_s)
        if now_s - max(station.heard_s, self._link_changed_s) >= limit_s:
            return True
        # The delay lets a station restart without calling anybody out.
        if station.left_s is not None and now_s - station.left_s >= entries()[SILENT].on_delay_s:
            return True
        return None if station.online_since_s is None else False

    def _clear_forgotten(self, transaction: Transaction, now_s: float) -> None:
        """Clear the alarms of a lost journal, which its station has had time to raise anew.

        This is for a station of release 0.1, which does not state its standing alarms.
        """
        rows = transaction.db.execute(
            "SELECT site, asset, code FROM alarms a JOIN stations s USING (site) "
            "WHERE active AND a.journal NOT IN (s.journal, '', ?)",
            (HUB_JOURNAL,),
        ).fetchall()
        for key in rows:
            station = self._stations.get(key["site"], _Station())
            if station.states_alarms or station.online_since_s is None:
                continue
            if now_s - station.online_since_s >= REASSERT_S:
                transaction.set_alarm(key, False, {"reason": "journal_replaced"}, self._language)
