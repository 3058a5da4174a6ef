"""When a circuit's inputs contradict each other, which of the monitor's own transducers is wrong.

A row needs a second witness. One input alone never proves a fault of the monitor.
"""

from dataclasses import dataclass

DEAD_SHARE = 0.2
"""A generator, filter or supply below this share of its lower limit gives no output."""

SUPPLY_LOST_SHARE = 0.65
"""Below this share of the nominal voltage the supply is lost, and not just low."""

FEEDS_TOO_LITTLE = 0.8
"""A generator or filter below this share of its lower limit may be why a circuit is occupied."""

RELEASE_SHARE = 0.7
"""Every receiver drops its relay below this share of its least clear level. Assumed."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Witnesses:
    """What each input says of a train. None: it is not wired, or does not tell."""

    receiver: bool | None = None
    relay: bool | None = None
    contact: bool | None = None
    """The relay's contact, where its voltage is measured too."""
    occupancy: bool | None = None
    feed_moved: bool | None = None
    train: bool = False
    """The station model has brought a train here."""
    train_proved: bool = False
    """That train has also left the circuit behind, and the receiver never showed it."""
    receiver_usual: bool = False
    receiver_stuck: bool = False
    """Its reading has lost its noise."""
    receiver_flat: bool = False
    """The same at any level, though a sound reading can be flat when it is shunted."""
    receiver_zero: bool = False
    relay_stuck: bool = False
    swapped: bool = False
    """At this moment another circuit's receiver and relay disagree the other way round."""


def failed_input(says: Witnesses) -> str | None:
    """The input that the others prove wrong."""
    disagree = None not in (says.receiver, says.relay) and says.receiver != says.relay
    false_clear, false_occupied = disagree and says.receiver, disagree and says.relay
    untouched = says.feed_moved is False and not (says.train or says.occupancy)
    alone = not (says.relay or says.occupancy or says.feed_moved)
    between = says.receiver is None and not says.receiver_zero
    rows = (
        ("relay",    says.contact is not None and says.relay is (not says.contact)),
        ("receiver", disagree and says.swapped),
        ("receiver", false_clear and untouched),
        ("receiver", false_clear and says.receiver_flat and says.feed_moved is False),
        ("receiver", false_clear and says.receiver_zero and alone),
        ("receiver", says.receiver and says.receiver_stuck and says.feed_moved is False and alone),
        ("receiver", false_occupied and says.feed_moved and says.receiver_usual),
        ("receiver", false_occupied and says.occupancy and says.train_proved),
        ("receiver", says.receiver is False and says.receiver_stuck and not alone),
        ("receiver", between and says.receiver_stuck and says.relay is not None),
        ("relay",    false_clear and says.relay_stuck),
    )  # fmt: skip
    return next((name for name, holds in rows if holds), None)
