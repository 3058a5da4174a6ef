"""Two rails and the earth under a contact wire: how much harmonic a broken rail can bear.

The circuit is jointed, with a centre-tapped choke at each end, and lies beside a substation.
Its rails are alike, so the three wires part into two plain lines: the loop of one rail against
the other, and both rails together against the earth. Only the break joins them.
"""

from dataclasses import dataclass

import numpy as np

from rules import earth_return, interference
from rules.earth_return import Pair
from rules.rail_line.circuit import RailCircuit
from rules.rail_line.modes import WETTEST_BREAK_OHM_KM, Study, broken_v, with_rails
from rules.rail_line.two_port import Phasors, Reals, TwoPort, line, series

EARTH_S_PER_M, SUBSTATION_OHM = 0.02, 0.5
"""Assumed: the earth's conductivity, and the substation's earthing. So are the heights below."""
_RAIL_TO_RAIL = Pair(0.3, 0.3, 1.6)
_WIRE_TO_RAIL = Pair(6.3, 0.3, 0.8)
_PICK_UP_MA = (2.5, 4.5)
"""Assumed: a receiver that picks up within these currents is like a ПП1."""


@dataclass(frozen=True, slots=True)
class Earth:
    s_per_m: float = EARTH_S_PER_M
    substation_ohm: float = SUBSTATION_OHM


@dataclass(frozen=True, slots=True)
class Tolerance:
    """The largest harmonic that a circuit can stand, and the case that sets it."""

    harmonic_max_a: float
    """0 where the signal alone leaves no margin."""
    break_km: float
    ballast_ohm_km: float
    influence: float
    """The current into the receiver end, on the rail side, for one ampere of harmonic."""
    signal_ma: float
    receiver_ma_per_a: float

    def margin_ma(self, harmonic_a: float) -> float:
        return float(interference.spare_ma(self.signal_ma)) - harmonic_a * self.receiver_ma_per_a


def rails_to_earth(
    rail_ohm_per_km: Phasors, ballast_ohm_km: Reals, leakage: float, hz: float, s_per_m: float
) -> tuple[Phasors, Reals]:
    """Both rails together: their Ω/km with the earth's return, and their Ω·km to earth."""
    mutual = earth_return.logarithmic(_RAIL_TO_RAIL, hz, s_per_m)
    return mutual + rail_ohm_per_km / 4, ballast_ohm_km * (1 + 2 * leakage) / 4


def broken(
    circuit: RailCircuit,
    hz: float,
    earth: Earth,
    ballast_ohm_km: Reals,
    break_km: Reals,
    *,
    enters_at_feed: bool,
) -> tuple[Phasors, Phasors]:
    """The receiver's voltage for one volt of the source, and for one ampere of harmonic.

    The harmonic enters by one choke's centre tap, and leaves by the other for the substation.
    """
    rails, sides_km = circuit.rail_ohm_per_km, (break_km, circuit.length_km - break_km)
    ohm_per_km, leak_ohm_km = rails_to_earth(
        rails, ballast_ohm_km, circuit.surface_leakage, hz, earth.s_per_m
    )
    next_ohm = np.sqrt(ohm_per_km * leak_ohm_km)
    taps_ohm = [next_ohm, 1 / (1 / next_ohm + 1 / earth.substation_ohm)]
    # The wire holds this share of its current in the rails by induction. The rest can leak away.
    held = earth_return.logarithmic(_WIRE_TO_RAIL, hz, earth.s_per_m) / ohm_per_km
    around_ohm: Phasors = 0.0
    drive_v: Phasors = 0.0
    for km, tap_ohm in zip(sides_km, taps_ohm[:: 1 if enters_at_feed else -1], strict=True):
        volts, amperes = line(ohm_per_km, leak_ohm_km, km).input_for(tap_ohm, 1.0)
        around_ohm = around_ohm + volts / amperes
        drive_v = drive_v + ((1 - held) * tap_ohm + held * volts) / amperes
    # To the loop, the break is a source of twice that voltage behind four times that impedance.
    before = circuit.feed_end @ line(rails, ballast_ohm_km, sides_km[0])
    after = line(rails, ballast_ohm_km, sides_km[1]) @ circuit.receiver_end
    whole = before @ series(4 * around_ohm) @ after
    signal_v = 1 / whole.input_for(1.0, 1 / circuit.receiver_ohm)[0]
    return signal_v, 2 * drive_v * before.a * signal_v


def tolerance(study: Study, earth: Earth) -> Tolerance | None:
    """Search the break, the ballast, the rails and both ways of the current, at high supply.

    None where the published margin does not apply: it is for a ПП1 receiver behind a choke.
    """
    design = study.design
    hz, usual = design.signal.carrier_hz, design.signal.circuit
    ma_per_v = 1000 / abs(usual.receiver_ohm)
    like_published = _PICK_UP_MA[0] <= design.pick_up_v * ma_per_v <= _PICK_UP_MA[1]
    if not (like_published and interference.band_through_chokes(hz)):
        return None
    wet, dry = design.ballast_ohm_km
    share, ballast, place = np.meshgrid(
        np.linspace(*design.rail_shares, 3),
        np.geomspace(min(WETTEST_BREAK_OHM_KM, wet), dry, 121),
        np.linspace(0, usual.length_km, 101),
        indexing="ij",
    )
    circuit, mode = with_rails(usual, share), study.checks["broken_rail"]
    ways = [broken(circuit, hz, earth, ballast, place, enters_at_feed=way) for way in (True, False)]
    signal_v, harmonic_v = np.abs(np.array(ways)).swapaxes(0, 1)
    # Never more hopeful than the broken-rail mode, whose earth path is another model's.
    signal_ma = np.maximum(signal_v, broken_v(circuit, ballast, place)) * mode.source_v * ma_per_v
    most_a = interference.spare_ma(signal_ma) / (harmonic_v * ma_per_v)
    worst = np.unravel_index(np.argmin(most_a), most_a.shape)
    return Tolerance(
        harmonic_max_a=max(0.0, float(most_a[worst])) if mode.holds else 0.0,
        break_km=float(place[worst[1:]]),
        ballast_ohm_km=float(ballast[worst[1:]]),
        influence=float(harmonic_v[worst] * _rail_a_per_v(usual.receiver_end, usual.receiver_ohm)),
        signal_ma=float(signal_ma[worst]),
        receiver_ma_per_a=float(harmonic_v[worst] * ma_per_v),
    )


def _rail_a_per_v(receiver_end: TwoPort, receiver_ohm: complex) -> float:
    return float(np.abs(receiver_end.input_for(1.0, 1 / receiver_ohm)[1]))
