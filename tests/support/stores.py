"""Fills a hub's store with no broker in between."""

from monitor.events import HUB_SITE
from monitor.hub.payloads import delivery_of
from monitor.hub.store import writing
from monitor.transport.protocol import event_id

JOURNAL = "0" * 16


def store_events(db, events, now=None):
    """Store events as if their stations, online, had just sent them in this order."""
    with writing(db, now) as transaction:
        sites = set()
        for event in events:
            seq = transaction.settled(event.site, JOURNAL).highest + 1
            transaction.add(delivery_of(event, seq, event_id(JOURNAL, seq)))
            sites.add(event.site)
        for site in sites - {HUB_SITE}:
            transaction.set_station(site, True, transaction.now)
