"""What trains can do, as the times by which the station model judges. All are assumed."""

HANDOVER_S = 5.0
"""Relays lag, so a train may show in the next circuit this long after it has left the last."""

SHORTEST_VISIT_S = 12.0
"""No vehicle enters a circuit, stops, reverses and leaves again in less."""

LONGEST_LOSS_S = 10.0
"""A circuit that is occupied again so soon still holds the same train."""

CLOSEST_FOLLOWING_S = 3.0
"""The same, where a second train could be following unseen."""

LONGEST_HELD_LOSS_S = 20.0
"""The same, while the occupancy relay stays up."""

BOUNCE_S = 2.0
"""The first wheels may lose contact. Only a train that has shown for longer can be lost."""

TOGETHER_S = 1.25
"""Circuits that become occupied within this time of each other have a common cause."""

CHANGEOVER_S = 1.3
"""A change of feeder may interrupt the supply for this long."""

PICK_UP_S = 1.5
"""A track relay may need this long to pick up once its signal is back."""

LEVEL_LAG_S = 0.4
"""A transducer and the tick may together lengthen a loss of signal by this much."""

MOVING_S = 300.0
"""A train that has crossed no border for longer is taken to be standing."""

LEFT_BEHIND_S = 300.0
"""A train may divide, and its rear part stand for this long on a circuit that is not `stabling`."""

BESIDE_A_TRAIN_S = 60.0
"""The same for an occupancy that began beside a train which then went another way."""

UNSEEN_ENTRY_S = 90.0
"""An occupancy from nowhere gets this long to move on, if a neighbour may have missed a train."""

UNKNOWN_STAND_S = 7200.0
"""An occupancy from the start, or from an open end, may stand for this long and never move."""

_FASTEST_KMH, _SLOW_KMH = 160.0, 20.0


def shortest_pass_s(length_km: float | None) -> float:
    """The least time for which a through train occupies a circuit."""
    return max(1.0, 3600 * (length_km or 0) / _FASTEST_KMH)


def reappearance_s(stay_s: float, next_km: float) -> float:
    """How long to wait for a vanished train, which may be crossing a circuit that shows nothing."""
    return min(max(60.0, 2 * stay_s, 3600 * next_km / _SLOW_KMH), 300.0)
