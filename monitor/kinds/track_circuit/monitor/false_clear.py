"""Finds a relay that picks up while its receiver is shunted, however briefly."""

import numpy as np

from monitor.kinds.track_circuit.monitor.state import RELAY_LAG_S, EndState
from rules.track_criteria import Receiver, Relay, within

_SKEW_S = 0.5
"""As a train leaves, the relay's input may show it this much sooner than the receiver's does."""


class FalseClearWatch:
    """A relay that is slow to drop gets the alarm's delay. One that picks up gets none."""

    def __init__(self, end: EndState) -> None:
        self.picking = False
        """The relay was down under a settled shunt, and is up now."""
        self.picked_up = False
        """That is certain: the receiver has not followed."""
        self._end = end
        self._watches = (
            "receiver" in end.inputs.signals
            and not end.inputs.signals.keys().isdisjoint(("relay", "relay_contact"))
        )
        self._shunted_since_s: float | None = None
        self._armed = False
        self._picked_s = 0.0

    def step(self, now_s: float) -> bool:
        """Whether the latest levels show a false clear, without waiting for hysteresis."""
        end = self._end
        if not (self._watches and within(end.reader.prompt("receiver"), Receiver.NO_SIGNAL)):
            self._shunted_since_s = None
            self.picking = self.picked_up = self._armed = False
            return False
        if self._shunted_since_s is None:
            self._shunted_since_s = now_s
        relay = end.reader.prompt("relay")
        up = within(relay, Relay.PICKED) or (self._armed and self._up_within_tick())
        if not up:
            # Having dropped again, it cannot have been the train leaving.
            briefly, self.picking = self.picking and not self.picked_up, False
            self.picked_up = briefly
            self._armed |= relay is Relay.DOWN and now_s - self._shunted_since_s >= RELAY_LAG_S
            return briefly
        if self._armed and not self.picking:
            self.picking, self._picked_s = True, now_s
        skew_s = max(_SKEW_S, end.inputs.period_s("receiver"))
        self.picked_up = self.picking and now_s - self._picked_s >= skew_s
        return True

    def _up_within_tick(self) -> bool:
        """Two samples are enough, though the tick's median is down."""
        inputs = self._end.inputs
        signal = inputs.signals.get("relay") or inputs.signals["relay_contact"]
        if signal.measured or not inputs.direct or signal.frame.samples.shape[1] < 3:
            return False
        made = (
            signal.states() > 0
            if signal.state is not None
            else signal.samples >= inputs.limits["relay_min_v"]
        )
        return bool(np.any(made[1:] & made[:-1]))
