"""Each recipient of a feed has a queue of its own, named after the feed."""

import sqlite3
from collections.abc import Sequence

# No feed's name can be taken for another's queue: the digest after this has a fixed length.
_MARK = "\x1f"
_DIGEST_LENGTH = 12


def queue_name(feed: str, recipient_digest: str | None) -> str:
    """The only recipient of a feed needs no digest."""
    return f"{feed}{_MARK}{recipient_digest[:_DIGEST_LENGTH]}" if recipient_digest else feed


def feed_of(queue: str) -> str:
    feed, mark, digest = queue.rpartition(_MARK)
    return feed if mark and len(digest) == _DIGEST_LENGTH else queue


def arrange_queues(connection: sqlite3.Connection, feed: str, wanted: Sequence[str]) -> None:
    """Follow an edit of a feed's recipients. New ones take over what a former one was owed."""
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        rows = connection.execute("SELECT feed FROM feed_progress ORDER BY cursor DESC")
        held = [queue for (queue,) in rows if feed_of(queue) == feed]
        former = [queue for queue in held if queue not in wanted]
        for queue in set(wanted) - set(held) if former else ():
            connection.execute(
                "INSERT INTO feed_progress SELECT ?, cursor, NULL FROM feed_progress "
                "WHERE feed = ?",
                (queue, former[0]),
            )
            connection.execute(
                "INSERT INTO feed_calls SELECT ?, site, asset, code, raises, not_before, late, "
                "announced FROM feed_calls WHERE feed = ?",
                (queue, former[0]),
            )
        drop_queues(connection, former)


def drop_queues(connection: sqlite3.Connection, queues: Sequence[str]) -> None:
    for table in ("feed_progress", "feed_calls", "morning_lists"):
        connection.executemany(f"DELETE FROM {table} WHERE feed = ?", [(q,) for q in queues])
