"""The contact pressures of a plug-in relay, from one pick-up on a bench. Units are N, mm and s.

The magnet's pull, less the armature's inertia, is the load of the weight and the springs. Each
fixed spring rests on its stop with a hidden preload. As a contact is pressed, first the moving
spring bends alone. When the force reaches the preload, the fixed spring leaves its stop, and the
load curve has a knee. The contact's own switching shows where its force is zero, and the knee
shows its preload. All the preloads are fitted at once, with the weight and the friction.

The curve does not say which knee is whose. They are taken in the order of the contacts, and each
pressure's range includes every other order that is possible.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.constants import g, mu_0
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.optimize import least_squares

Curve = NDArray[np.float64]
Side = Literal["back", "front"]

GF_PER_N = 1000 / g
LOWEST_RATE_HZ = 10_000
MISFIT_MAX_PCT = 1.0
_SMOOTHING_S, _REST_S = 0.0015, 0.02
_OFF_STOP_SHARE = 0.02
_CERTAIN_RATIO, _LOAD_MAX_N = 1.5, 200.0
_CONSTANTS_SHARE = 0.05
"""Allowed in every range for the errors of the constants. Assumed."""


class BenchError(ValueError):
    """The recording cannot give the pressures."""


@dataclass(frozen=True, slots=True)
class Blade:
    """A flat contact spring, clamped at its root. The rod pushes the moving ones part-way along."""

    width_mm: float
    thickness_mm: float
    length_mm: float
    pushed_at_mm: float
    modulus_n_per_mm2: float

    @property
    def rigidity(self) -> float:
        return self.modulus_n_per_mm2 * self.width_mm * self.thickness_mm**3 / 12

    @property
    def travel_ratio(self) -> float:
        """The travel of the tip over that of the rod."""
        return (3 * self.length_mm - self.pushed_at_mm) / (2 * self.pushed_at_mm)

    @property
    def fixed_n_per_mm(self) -> float:
        return 3 * self.rigidity / self.length_mm**3

    @property
    def moving_n_per_mm(self) -> float:
        """At the tip, while the rod holds still."""
        beyond = self.length_mm - self.pushed_at_mm
        return 12 * self.rigidity / (beyond**2 * (3 * self.pushed_at_mm + 4 * beyond))

    def force_n(self, pressed_mm: Any, preload_n: Any) -> Any:
        """On a contact that is driven this far past touching."""
        fixed, moving = self.fixed_n_per_mm, self.moving_n_per_mm
        lifted = (preload_n + fixed * pressed_mm) / (1 + fixed / moving)
        return np.maximum(0, np.minimum(moving * pressed_mm, lifted))


@dataclass(frozen=True, slots=True)
class Relay:
    turns: float
    pole_area_mm2: float
    armature_g: float
    """The moving mass, referred to the pole."""
    lever: float
    blade: Blade

    def pull_n(self, current_a: Curve, gap_mm: Curve) -> Curve:
        return np.asarray(mu_0 * self.pole_area_mm2 * (self.turns * current_a / gap_mm) ** 2 / 8)


@dataclass(frozen=True, slots=True)
class Contact:
    name: str
    side: Side
    trace: Curve
    """Any signal that steps when the contact switches."""


@dataclass(frozen=True, slots=True)
class Pressure:
    contact: str
    side: Side
    follow_through_mm: float
    pressure_gf: float | None
    """None, with its range, where the forces do not balance."""
    low_gf: float | None
    high_gf: float | None

    @property
    def certain(self) -> bool:
        """The range is narrow enough to judge the contact by."""
        return bool(self.low_gf and self.high_gf and self.high_gf <= _CERTAIN_RATIO * self.low_gf)


def switched_at(contact: Contact) -> int:
    """When a front contact first touches, or a back contact last does.

    Bounce can only open a contact that is pressed.
    """
    edge = max(2, len(contact.trace) // 50)
    before, after = contact.trace[:edge], contact.trace[-edge:]
    step = np.median(after) - np.median(before)
    if abs(step) <= 8 * max(before.std(), after.std()):
        raise BenchError(f"contact {contact.name} does not switch from one steady state to another")
    changed = (contact.trace - np.median(before)) / step > 0.5
    touching = np.flatnonzero(changed == (contact.side == "front"))
    return int(touching[0] if contact.side == "front" else touching[-1])


def pressures(
    relay: Relay, rate_hz: float, current_a: Curve, gap_mm: Curve, contacts: Sequence[Contact]
) -> tuple[list[Pressure], float]:
    """Also gives the force that stays unbalanced, in per cent of the load. Raises `BenchError`."""
    width = _SMOOTHING_S * rate_hz
    travel, moving = _travel_mm(gap_mm, width)
    ratio, blade = relay.lever * relay.blade.travel_ratio, relay.blade
    sign = np.array([1 if contact.side == "front" else -1 for contact in contacts])
    events = [switched_at(contact) for contact in contacts]
    steady = gaussian_filter1d(travel, width / 4)
    pressed = sign[:, None] * ratio * (steady - steady[events, None])
    ends = np.median(travel[-round(4 * width) :]) * (sign > 0)
    follow = np.maximum(sign * ratio * (ends - steady[events]), 1e-3)

    # Both sides of the equation of motion pass the same filter, so the filter bends nothing.
    rows = np.flatnonzero(moving)[:: round(width)]

    def smooth(curve: Curve) -> Curve:
        return np.asarray(gaussian_filter1d(curve, width, truncate=3)[..., rows])

    speed = np.gradient(travel) * rate_hz
    inertia_n = 1e-6 * relay.armature_g * np.gradient(speed) * rate_hz
    load = smooth(relay.pull_n(current_a, gap_mm) - inertia_n)
    if len(rows) < 2 * (len(contacts) + 3):
        raise BenchError("the pick-up is too quick to follow: lower the coil's voltage")
    if load.mean() < 1e-3 * relay.armature_g * g / 10:
        raise BenchError("there is next to no coil current: check its channel and its scale")
    if load.mean() > _LOAD_MAX_N:
        raise BenchError(f"the pull is {load.mean():.0f} N: check the scales of current and gap")
    # The weight, the moving springs and the friction are linear, and are projected out.
    basis = np.linalg.qr(np.column_stack([np.ones(len(rows)), smooth(travel), smooth(speed)]))[0]

    def unbalanced(preloads: Curve) -> Curve:
        left = load - smooth(ratio * sign @ blade.force_n(pressed, preloads[:, None]))
        return np.asarray(left - basis @ (basis.T @ left))

    most = blade.moving_n_per_mm * follow
    starts = (np.minimum(preload_n, 0.9 * most) for preload_n in (0.1, 0.25, 0.4, 0.6))
    found = min((least_squares(unbalanced, each, bounds=(0, most)) for each in starts), key=_cost)
    left_n = float(np.sqrt(np.mean(found.fun**2)))
    misfit_pct = 100 * left_n / float(load.mean())
    # Every fourth row is independent. The bounds hold a preload whose knee was not seen.
    known = found.jac.T @ found.jac / (4 * left_n**2 + 1e-12) + np.diag(most**-2.0)
    doubt_n = 2 * np.sqrt(np.diag(np.linalg.inv(known)))

    results = []
    for index, contact in enumerate(contacts):
        peers = np.flatnonzero(sign == sign[index])
        preloads_n = _preloads_n(peers, index, most, found.x, doubt_n)
        gf = GF_PER_N * blade.force_n(follow[index], preloads_n)
        gf *= (1, 1 - _CONSTANTS_SHARE, 1 + _CONSTANTS_SHARE)
        told = gf.tolist() if misfit_pct <= MISFIT_MAX_PCT else [None] * 3
        results.append(Pressure(contact.name, contact.side, float(follow[index]), *told))
    return results, misfit_pct


def _cost(result: Any) -> float:
    return float(result.cost)


def _travel_mm(gap_mm: Curve, width: float) -> tuple[Curve, NDArray[np.bool_]]:
    """The armature's travel, and where it is far enough from both stops to feel neither."""
    edge = round(_REST_S / _SMOOTHING_S * width)
    if len(gap_mm) < 2 * edge:
        raise BenchError("is too short for a pick-up")
    before, after = gap_mm[: edge // 2], gap_mm[-edge:]
    travel = np.median(before) - gap_mm
    full = float(np.median(travel[-edge:]))
    if gap_mm.min() <= 0:
        raise BenchError("the gap reaches 0: add the residual gap to it with `offset`")
    if full <= 100 * max(before.std(), after.std()):
        raise BenchError("the gap should rest for 10 ms, close, and rest for 20 ms")
    free = abs(travel / full - 0.5) < 0.5 - _OFF_STOP_SHARE
    return travel, minimum_filter1d(free, 2 * round(3 * width) + 3)


def _preloads_n(peers: Any, index: int, most: Curve, fitted: Curve, doubt: Curve) -> Curve:
    """One contact's likeliest, least and greatest preload, whichever knee of its side is its own.

    `most` is the preload that would put a contact's knee at the end of the travel.
    """
    order = peers[np.argsort(most[peers])]
    owners = peers[np.argsort((most - fitted)[peers])]
    knees, doubts = (most - fitted)[owners], doubt[owners]
    rank = order.tolist().index(index)
    # Taking another knee shifts those in between by one contact. None may precede its contact.
    first = rank
    while first > 0 and knees[first] - doubts[first] <= most[order[first - 1]]:
        first -= 1
    possible = (np.arange(len(peers)) >= first) & (knees - doubts <= most[index])
    least, greatest = (knees + doubts)[possible].max(), (knees - doubts)[possible].min()
    return np.asarray(np.maximum(0, most[index] - np.array([knees[rank], least, greatest])))
