"""What a circuit's tables ask of it, with what they leave out filled in."""

from dataclasses import replace

from monitor.kinds.track_circuit.table import TrackLimits
from monitor.kinds.track_circuit.table.line import LineSettings, joined
from rules.rail_line import typical
from rules.rail_line.modes import CAB_CURRENT_A, Design, Feed

_RAIL_SHARES = (0.9, 1.1)
_RELEASE_RATIO = 0.75
_OVERLOAD_MAX = 3.7


def design_of(
    carrier_hz: float, length_km: float, line: LineSettings, limits: TrackLimits
) -> Design:
    """Raises `ValueError` for values that contradict each other."""
    line.check(carrier_hz, length_km)
    signal = Feed(line.circuit(carrier_hz, length_km), carrier_hz, line.source_v)
    usual = abs(signal.circuit.rail_ohm_per_km)
    pick_up_v = line.pick_up_v or limits.receiver_min_v or typical.equipment(carrier_hz).pick_up_v
    code = _code_feed(line, signal)
    traction = line.traction or ("dc" if (code or signal).carrier_hz == 50 else "ac")
    design = Design(
        signal=signal,
        code=code,
        ballast_ohm_km=(line.wet_ohm_km or limits.ballast_min_ohm_km, line.dry_ohm_km),
        rail_shares=(
            line.rail_low_ohm_per_km / usual if line.rail_low_ohm_per_km else _RAIL_SHARES[0],
            line.rail_high_ohm_per_km / usual if line.rail_high_ohm_per_km else _RAIL_SHARES[1],
        ),
        supply_shares=(line.supply_low_pct / 100, line.supply_high_pct / 100),
        pick_up_v=pick_up_v,
        pick_up_margin=line.pick_up_margin,
        overload_v=_level_v(pick_up_v, line.overload_max, limits.receiver_max_v, _OVERLOAD_MAX),
        release_v=_level_v(pick_up_v, line.release_ratio, limits.shunt_max_v, _RELEASE_RATIO),
        shunt_ohm=line.shunt_ohm,
        cab_current_a=CAB_CURRENT_A[traction],
        source_max_va=line.source_max_va,
    )
    if not design.release_v < pick_up_v < design.overload_v:
        raise ValueError(
            f"the pick-up level ({pick_up_v:g} V) should lie between limits.shunt_max_v and "
            "limits.receiver_max_v"
        )
    if not 0.05 <= design.ballast_ohm_km[0] <= line.dry_ohm_km:
        raise ValueError("limits.ballast_min_ohm_km should lie between 0.05 and line.dry_ohm_km")
    return design


def _level_v(pick_up_v: float, ratio: float | None, limit_v: float | None, usual: float) -> float:
    """The line table's ratio comes first, then the adjustment table's limit."""
    return pick_up_v * ratio if ratio else limit_v or pick_up_v * usual


def _code_feed(line: LineSettings, signal: Feed) -> Feed | None:
    """The cab code's own source, where the circuit's signal is not itself the code."""
    tonal = signal.carrier_hz >= typical.LOWEST_TONAL_HZ
    own = line.code_source_v or line.code_feed_end is not None
    if not (tonal or own or line.code_hz not in (None, signal.carrier_hz)):
        return None
    code_hz = line.code_hz or (50 if line.traction == "dc" else 25 if tonal else signal.carrier_hz)
    rails = signal.circuit.rail_ohm_per_km
    circuit = replace(
        signal.circuit,
        rail_ohm_per_km=rails if code_hz == signal.carrier_hz else typical.rail_ohm_per_km(code_hz),
        feed_end=joined(
            line.code_feed_end, typical.TONAL_CODE_FEED_END if tonal else signal.circuit.feed_end
        ),
    )
    return Feed(circuit, code_hz, line.code_source_v)
