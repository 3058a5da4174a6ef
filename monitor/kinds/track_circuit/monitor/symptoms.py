"""Gathers what a circuit, its neighbours and its return current show, for the likely cause."""

import math

from monitor.kinds.track_circuit.monitor.state import EndState
from monitor.kinds.track_circuit.monitor.traction import TractionLink
from monitor.kinds.track_circuit.monitor.vicinity import Vicinity
from monitor.station.measurements import ToneReading
from monitor.station.outlet import Outlet
from rules.movements import PICK_UP_S
from rules.phase_sensitive import REVERSED_DEG
from rules.rail_line import rail_ohm_per_km
from rules.track_causes import FALLEN, FEED_RISEN, UNMOVED, Symptoms, feed_reaches
from rules.track_criteria import Check, Occupancy, Receiver, Relay, within
from rules.track_inputs import Witnesses

_UNMOVED_S = 120.0
_HIGHEST_USUAL_HZ, _LONG_KM, _POOR_OHM_KM = 780.0, 1.0, 1.0
"""Assumed where the site file and the inputs do not say."""
_SAGGED = 0.95
_SLOWER_THAN_TRAINS_S = 60.0


class SymptomReader:
    def __init__(
        self,
        vicinity: Vicinity,
        own: Outlet,
        carrier_hz: float | None,
        shared_hz: tuple[float, ...],
    ) -> None:
        self._rail_ohm_per_km = rail_ohm_per_km(carrier_hz or _HIGHEST_USUAL_HZ)
        self.traction: TractionLink | None = None
        self.now_s = 0.0
        self._vicinity, self._own, self._shared_hz = vicinity, own, shared_hz

    def learn(self, end: EndState, step_s: float) -> None:
        """Bring the usual levels up to date."""
        at_rest = (
            end.shows is False
            and end.criteria.occupancy is not Occupancy.OCCUPIED
            and end.supply_failed_since_s is None
            and within(end.criteria.receiver, Receiver.GOOD_SIGNAL | Receiver.FORBIDDEN)
            and not (end.moves.on_a_ramp and end.moves.move and end.moves.move.like_a_train)
            and not self._vicinity.place.trains_beside()
        )
        end.usual.add(self._quantities(end), at_rest, step_s, end.good_signal)

    def glance(self, end: EndState) -> None:
        """Take a sudden change at once: a brief fault is over before the next `learn`."""
        end.usual.glance(self._quantities(end))

    def read(self, end: EndState, code: str) -> Symptoms:
        """The symptoms at this moment, for the alarm `code`."""
        self.glance(end)
        vicinity, criteria = self._vicinity, end.criteria
        usual, move, pick_up_v = end.usual, end.moves.move, _pick_up_v(end)
        ratio, dry_ratio = usual.ratio("receiver"), usual.dry_ratio("receiver")
        train, shared = self._train(end), vicinity.sag_shared()
        # The usual level follows a slow fall, so a level far below it came there more quickly.
        moved = ratio is not None and ratio < FALLEN
        # A rail that breaks under a train shows its new level only when the train has gone.
        hidden = usual.came_from_below() and (not shared or vicinity.sag_local())
        sharp = moved and (usual.fell_in_a_step() or hidden)
        # No train lowers two clear circuits together, so a shared fall may be a quick one.
        unlike_a_train = shared or (move is not None and move.duration_s > _SLOWER_THAN_TRAINS_S)
        slow = not moved or (unlike_a_train and not (sharp or train))
        sagged = slow and dry_ratio is not None and dry_ratio < _SAGGED
        traction, own = self.traction, self._own

        def shows(sign: str) -> bool:
            return sign == code or sign in own.active or own.pending(sign)

        tone = _tone(end)
        loud = bool(tone and tone.interference and tone.interference > pick_up_v)
        unkeyed = loud or shows("TC_INTERFERENCE")
        neighbour_rose = usual.rose("neighbour", times=3, by=pick_up_v / 2)
        of_the_feed = code != "TC_TRACTION"
        return Symptoms(
            code=code,
            receiver_ratio=dry_ratio if sagged else ratio,
            feed_ratio=usual.dry_ratio("feed_current") if sagged else usual.ratio("feed_current"),
            sharp=sharp,
            feed_left=usual.feed_left(),
            # A level that is held between pulses falls later than the feed current moves.
            feed_step=None if end.inputs.between_pulses_s else usual.feed_step(),
            feed_reaches=feed_reaches(
                vicinity.place.section.length_km or _LONG_KM,
                self._rail_ohm_per_km,
                max(end.levels.get("ballast") or _POOR_OHM_KM, 0.01),
            ),
            train=train,
            no_train=bool(end.shows) and vicinity.place.train is False and not train,
            shunted=within(criteria.receiver, Receiver.NO_SIGNAL),
            good_signal=end.good_signal,
            one_branch=any(map(self.one_branch, vicinity.ends)),
            phase_reversed=end.good_signal and abs(end.phase_error_deg or 0) > REVERSED_DEG,
            phase_wrong=end.phase_wrong and end.good_signal,
            across_a_joint=vicinity.across_a_joint(end),
            joint_hidden=vicinity.joint_hidden(end),
            relay_up=within(criteria.relay, Relay.PICKED),
            relay_down=criteria.relay is Relay.DOWN,
            receiver_flat=_flat(end),
            sagged=sagged,
            sag_shared=shared,
            generator_ok=Check.MET in (criteria.generator, criteria.filter),
            feed_end_failed=of_the_feed and _feed_end_failed(end),
            supply_failed=of_the_feed and vicinity.supply_failed(),
            ballast_low=criteria.ballast is Check.FAILED,
            neighbour_carrier_rose=shows("TC_NEIGHBOUR") or (neighbour_rose and not unkeyed),
            mains_rose=usual.rose("mains", times=4, by=pick_up_v),
            asymmetry_pct=traction.asymmetry_pct if traction else None,
            choke_saturated=bool(traction and traction.choke_saturated),
            with_dc_pulses=bool(
                traction and traction.with_dc_pulses(end.upset_since_s or self.now_s, self.now_s)
            ),
            unkeyed_energy=unkeyed,
            traction_in_band=bool(traction and traction.in_band),
        )

    def witnesses(self, end: EndState) -> Witnesses:
        criteria, vicinity = end.criteria, self._vicinity
        shunted = within(criteria.receiver, Receiver.NO_SIGNAL)
        relay_known = criteria.relay is Relay.DOWN or within(criteria.relay, Relay.PICKED)
        relay, stay = end.stillness.get("relay"), vicinity.place.present
        # The contact of a branched circuit may be that of all its relays in series.
        own_contact = "relay" in end.levels and end.contact is not None and not vicinity.ends[1:]
        own_contact &= self.now_s - end.changed_s >= PICK_UP_S
        move = end.moves.move
        unmoved = move is None or self.now_s - move.end_s > _UNMOVED_S
        return Witnesses(
            receiver=shunted if shunted or (end.good_signal and not end.phase_wrong) else None,
            relay=criteria.relay is Relay.DOWN if relay_known else None,
            contact=not end.contact if own_contact else None,
            occupancy=criteria.occupancy is Occupancy.OCCUPIED,
            feed_moved=_feed_moved(end),
            receiver_usual=unmoved and abs((end.usual.ratio("receiver") or 0) - 1) < UNMOVED,
            train=vicinity.place.train is True,
            train_proved=bool(
                unmoved and stay and stay.proved and end.poor_signal_s < stay.start_s
            ),
            receiver_stuck=end is vicinity.own and vicinity.receiver_stuck(),
            receiver_flat=_flat(end),
            receiver_zero=end.levels.get("receiver") == 0,
            relay_stuck=bool(relay and relay.stuck),
            swapped=vicinity.swapped_with(end) is not None,
        )

    def one_branch(self, end: EndState) -> bool:
        """A train or a short takes the signal of every branch, and a broken jumper that of one."""
        ends, ratio = self._vicinity.ends, end.usual.ratio("receiver")
        if len(ends) < 2 or end.criteria.receiver in (None, Receiver.UNKNOWN):
            return False
        fell = not end.good_signal if ratio is None else ratio < FALLEN**2
        kept = (e.good_signal and (e.usual.ratio("receiver") or 1) > 0.97 for e in ends)
        return fell and any(kept) and not self._vicinity.train_expected(self.now_s)

    def drowned(self, end: EndState) -> bool:
        """Whether interference hides a signal that the occupancy relay says should be there."""
        tone = _tone(end)
        if not (tone and tone.interference) or end.criteria.occupancy is not Occupancy.FREE:
            return False
        return tone.interference > max(_pick_up_v(end), end.levels["receiver"] or 0)

    def _train(self, end: EndState) -> bool:
        place, occupancy = self._vicinity.place, end.criteria.occupancy
        if end.shows and place.train is False:
            return place.rolling
        # The occupancy relay follows the track relay, so it says nothing during a false clear.
        false_clear = end.shows and within(end.criteria.relay, Relay.PICKED) and place.neighbours
        on_it = false_clear or (place.train is True and occupancy is not Occupancy.FREE)
        return bool(on_it) or occupancy is Occupancy.OCCUPIED or self._vicinity.train_outside(end)

    def _quantities(self, end: EndState) -> dict[str, float]:
        levels = end.levels
        drive_v = None if "generator" in end.dead_since_s else levels.get("generator", 1.0)
        found = {
            name: level / drive_v
            for name in ("receiver", "feed_current")
            if drive_v and drive_v > 0 and (level := levels.get(name)) is not None
            if name not in end.dead_since_s or not (end.good_signal or name in end.failed_inputs)
        }
        if tone := _tone(end):
            foreign = [v for hz, v in tone.neighbours.items() if hz not in self._shared_hz]
            found |= {"neighbour": max(foreign)} if foreign else {}
            found |= {} if tone.mains is None else {"mains": tone.mains}
        return found


def _feed_end_failed(end: EndState) -> bool:
    return end.feed_failed_since_s is not None and not end.failed_inputs & {"generator", "filter"}


def _feed_moved(end: EndState) -> bool | None:
    """A small change may be drift, or a train at the far end."""
    ratio, step = end.usual.ratio("feed_current"), end.usual.feed_step()
    if ratio is None:
        return None
    change, drift = min(abs(ratio - 1), abs((step or ratio) - 1)), FEED_RISEN - 1
    return None if drift < change <= 2 * drift else change > drift


def _flat(end: EndState) -> bool:
    return "receiver" in end.stillness and end.stillness["receiver"].stuck


def _pick_up_v(end: EndState) -> float:
    return end.inputs.limits.get("receiver_min_v", math.inf)


def _tone(end: EndState) -> ToneReading | None:
    receiver = end.inputs.signals.get("receiver")
    return receiver.measured.tone if receiver and receiver.measured else None
