"""The five modes of a track circuit, each at its worst over ballast, rails and position."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rules.rail_line.circuit import RailCircuit

CAB_CURRENT_A = {"diesel": 1.2, "ac": 1.4, "dc": 2.0}
"""The least current that a locomotive's coils need, by the kind of traction."""
WETTEST_BREAK_OHM_KM = 0.05
"""A broken rail must show in any weather, so its search goes below the range of ballast."""
_DEAD_SHORT_OHM = 1e-6
_BALLAST_STEPS, _RAIL_STEPS, _PLACE_STEPS = 121, 5, 101

Floats = NDArray[np.float64]
Mode = Literal["normal", "shunt", "broken_rail", "cab_signal", "short_circuit"]
Quantity = Callable[[RailCircuit, Any, Any], Any]
"""Something per volt of the source, from a circuit, a ballast and a position."""


@dataclass(frozen=True, slots=True)
class Feed:
    """A source and the circuit at its frequency. Without a voltage, the least that would do."""

    circuit: RailCircuit
    carrier_hz: float
    source_v: float | None


@dataclass(frozen=True, slots=True)
class Design:
    """A circuit, the conditions that it must work in, and what is asked of it."""

    signal: Feed
    code: Feed | None
    """None where the cab code is the circuit's own signal."""
    ballast_ohm_km: tuple[float, float]
    rail_shares: tuple[float, float]
    """The lowest and highest impedance of the rails, over the usual one. So too the supply."""
    supply_shares: tuple[float, float]
    pick_up_v: float
    pick_up_margin: float
    overload_v: float
    release_v: float
    shunt_ohm: float
    cab_current_a: float
    source_max_va: float | None


@dataclass(frozen=True, slots=True)
class Worst:
    """Where a quantity is at its worst, and what it is there for one volt of the source."""

    per_volt: float
    ballast_ohm_km: float
    rail_ohm_per_km: float
    position_km: float | None


@dataclass(frozen=True, slots=True)
class Check:
    """One thing that a mode must hold, in its worst case. No limit: it is not judged."""

    mode: Mode
    name: str
    value: float
    limit: float | None
    unit: Literal["v", "a", "va"]
    at_least: bool
    source_v: float
    worst: Worst

    @property
    def margin(self) -> float | None:
        """How many times better than its limit. It holds from 1 up."""
        if self.limit is None:
            return None
        return self.value / self.limit if self.at_least else self.limit / max(self.value, 1e-30)

    @property
    def holds(self) -> bool | None:
        return None if self.margin is None else self.margin >= 1


@dataclass(frozen=True, slots=True)
class Study:
    """Source voltages are at the nominal supply."""

    design: Design
    source_v: float
    checks: dict[str, Check]
    source_min_v: float
    """The least that the normal mode needs, and the cab signal where it has the same source."""
    source_max_v: float
    """The most that the other modes allow. Below `source_min_v`, no adjustment will do."""
    code_source_min_v: float
    critical_ohm_km: float | None
    """Below this ballast the receiver may not pick up. None: not within the range searched."""

    @property
    def holds(self) -> bool:
        return all(check.holds is not False for check in self.checks.values())


def clear_v(circuit: RailCircuit, ballast_ohm_km: Any, _: Any = None) -> Any:
    return abs(circuit.solve(ballast_ohm_km).receiver_v)


def broken_v(circuit: RailCircuit, ballast_ohm_km: Any, at_km: Any) -> Any:
    return abs(circuit.solve(ballast_ohm_km, break_km=at_km).receiver_v)


def shunted_v(shunt_ohm: float) -> Quantity:
    return lambda c, r, at_km: abs(c.solve(r, shunt_km=at_km, shunt_ohm=shunt_ohm).receiver_v)


def cab_a(shunt_ohm: float) -> Quantity:
    return lambda c, r, at_km: abs(c.solve(r, shunt_km=at_km, shunt_ohm=shunt_ohm).rail_a)


def shorted_a(circuit: RailCircuit, ballast_ohm_km: Any, at_km: Any) -> Any:
    return abs(circuit.solve(ballast_ohm_km, shunt_km=at_km, shunt_ohm=_DEAD_SHORT_OHM).source_a)


def study(design: Design) -> Study:
    """Search every mode for its worst case."""
    circuit, code = design.signal.circuit, design.code or design.signal
    low, high = design.supply_shares
    ballast = design.ballast_ohm_km
    any_weather = (min(WETTEST_BREAK_OHM_KM, ballast[0]), ballast[1])
    rails = np.linspace(*design.rail_shares, _RAIL_STEPS)
    along_km = np.linspace(0, circuit.length_km, _PLACE_STEPS)

    weakest = _search(np.argmin, clear_v, circuit, ballast, rails)
    strongest = _search(np.argmax, clear_v, circuit, ballast, rails)
    shunted = _search(np.argmax, shunted_v(design.shunt_ohm), circuit, ballast, rails, along_km)
    broken = _search(np.argmax, broken_v, circuit, any_weather, rails, along_km)
    cab = _search(np.argmin, cab_a(design.shunt_ohm), code.circuit, ballast, rails, along_km)
    shorted = _search(np.argmax, shorted_a, circuit, ballast, rails, along_km)

    working_v = design.pick_up_v * design.pick_up_margin
    code_min_v = _rounded_up(design.cab_current_a / (low * cab.per_volt))
    least_v = _rounded_up(working_v / (low * weakest.per_volt))
    least_v = least_v if design.code else max(least_v, code_min_v)
    source_v = design.signal.source_v or least_v
    low_v, high_v = low * source_v, high * source_v
    code_low_v = low * (code.source_v or code_min_v) if design.code else low_v
    # A code source that is not given is set to what is needed, which proves nothing.
    cab_limit_a = None if design.code and not code.source_v else design.cab_current_a

    def at_most(mode: Mode, name: str, worst: Worst, limit_v: float) -> Check:
        return Check(mode, name, high_v * worst.per_volt, limit_v, "v", False, high_v, worst)

    ceilings = [
        at_most("normal", "overload", strongest, design.overload_v),
        at_most("shunt", "shunt", shunted, design.release_v),
        at_most("broken_rail", "broken_rail", broken, design.release_v),
    ]
    lowest_v, lowest_a = low_v * weakest.per_volt, code_low_v * cab.per_volt
    drawn_va, rating_va = high_v**2 * shorted.per_volt, design.source_max_va
    checks = [
        Check("normal", "pick_up", lowest_v, working_v, "v", True, low_v, weakest),
        *ceilings,
        Check("cab_signal", "cab_signal", lowest_a, cab_limit_a, "a", True, code_low_v, cab),
        Check("short_circuit", "short_circuit", drawn_va, rating_va, "va", False, high_v, shorted),
    ]
    headroom = [check.margin or math.inf for check in ceilings]
    headroom.append(math.sqrt((rating_va or math.inf) / max(drawn_va, 1e-30)))
    return Study(
        design,
        source_v,
        {check.name: check for check in checks},
        least_v,
        source_v * min(headroom),
        code_min_v,
        _critical_ohm_km(design, low_v, rails),
    )


def with_rails(circuit: RailCircuit, share: Any) -> RailCircuit:
    """An array of shares broadcasts in `solve`, as the ballast does."""
    return replace(circuit, rail_ohm_per_km=circuit.rail_ohm_per_km * share)


def _search(
    pick: Callable[[Any], Any],
    quantity: Quantity,
    circuit: RailCircuit,
    ballast_ohm_km: tuple[float, float],
    rail_shares: Floats,
    places_km: Floats | None = None,
) -> Worst:
    """Try every combination: reactive ends can put the worst case away from the usual corner."""
    ballasts = np.geomspace(*ballast_ohm_km, _BALLAST_STEPS)
    at_km = np.zeros(1) if places_km is None else places_km
    share, ballast, place = np.meshgrid(rail_shares, ballasts, at_km, indexing="ij")
    values = quantity(with_rails(circuit, share), ballast, place)
    worst = pick(values)
    return Worst(
        float(values.flat[worst]),
        float(ballast.flat[worst]),
        float(share.flat[worst] * abs(circuit.rail_ohm_per_km)),
        None if places_km is None else float(place.flat[worst]),
    )


def _critical_ohm_km(design: Design, source_v: float, rail_shares: Floats) -> float | None:
    ballasts = np.geomspace(0.02, design.ballast_ohm_km[1], 2000)
    circuit = with_rails(design.signal.circuit, rail_shares[:, None])
    failing = np.flatnonzero(source_v * clear_v(circuit, ballasts).min(axis=0) < design.pick_up_v)
    if not failing.size or failing[-1] == len(ballasts) - 1:
        return None
    return float(ballasts[failing[-1] + 1])


def _rounded_up(volts: float) -> float:
    """To three digits, as a source would be set."""
    step = 10.0 ** (math.floor(math.log10(volts)) - 2)
    return float(f"{(math.floor(volts / step) + 1) * step:.3g}")
