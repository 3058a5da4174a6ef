"""A plug-in relay on a bench, integrated from its equations of motion. All its sizes are made up.

The coil is driven by a voltage, and its state is the flux. The armature and the twelve spring tips
are masses that collide with each other and with their stops. The pressures are read from the
contacts at rest. The springs' rates come from a numerical beam. Units are SI.
"""

from dataclasses import dataclass

import numpy as np

RATE_HZ, STEPS = 20_000, 2
TURNS, AREA, MASS, LEVER, OHM, OPEN, CLOSED = 18_000, 400e-6, 0.06, 1.324, 900, 1.7e-3, 0.5e-3
NAMES = [f"{group}{end}" for end in (3, 2) for group in (2, 4, 6, 8)]
CONSTANTS = """
turns = 18000
pole_area_mm2 = 400
armature_g = 68
spring = { width_mm = 8, thickness_mm = 0.5, length_mm = 52, pushed_at_mm = 36 }
current = { channel = "I", scale = 0.001 }
gap = { channel = "gap" }
back = ["K23", "K43", "K63", "K83"]
front = ["K22", "K42", "K62", "K82"]
"""
# The published НМШ2-900, back contacts first: follow-through in mm, and the gauge's gf.
PUBLISHED = (
    [0.484, 0.546, 0.363, 0.244, 0.649, 0.419, 1.364, 0.598],
    [44, 36, 37, 18, 50, 65, 70, 65],
)
_TIP, _HARD, _GF = 0.4e-3, 1e5, 9.80665e-3


def _beam():
    """The stiffness matrix of a spring at the rod and at the tip, by the unit-load method."""
    along = (np.arange(5200) + 0.5) * 1e-5
    moments = np.maximum(0, np.array([[0.036], [0.052]]) - along)
    compliance = moments @ moments.T * 1e-5 / (1.1e11 * 8e-3 * 0.5e-3**3 / 12)
    return np.linalg.inv(compliance), 1 / compliance[1, 1]


@dataclass
class PickUp:
    current_a: np.ndarray
    gap_mm: np.ndarray
    closed: np.ndarray
    pressure_gf: np.ndarray


def pick_ups(
    follow_mm, about_gf, volts=24.0, sleeve=0.0, friction_n=0.05, saturation=0.0, seconds=0.55
):
    """A row of `follow_mm` and `about_gf` for each relay. Noise is 2 µm and 20 µA.

    `sleeve` is a copper sleeve's conductance over the coil's. `saturation` is the share of the
    ampere-turns that the iron takes at the working flux.
    """
    ((rod, cross), (_, tip)), fixed = _beam()
    follow = np.reshape(follow_mm, (-1, 2, 4)) * 1e-3
    side, full = np.array([[-1], [1]]), -cross / tip * LEVER * (OPEN - CLOSED)
    touch = np.where(side < 0, follow, full - follow)
    preload = np.maximum(0, np.reshape(about_gf, follow.shape) * _GF * 1.08 - fixed * follow)
    x, v, flux = np.zeros((3, len(follow)))
    y, dy = np.zeros((2, len(follow), 4))
    z, dz = np.zeros((2, *follow.shape))
    dt, rows, forces = 1 / RATE_HZ / STEPS, [], []
    for step in range(-round(0.05 / dt), round(seconds / dt)):
        # The flux crosses two gaps, and pulls across one pole's face.
        turns_a = flux * 2 * (OPEN - x) / (4e-7 * np.pi * AREA)
        turns_a = turns_a + saturation * 100 * (flux / 1.1e-4) ** 5
        emf = (volts * (step * dt > 0.02) - OHM * turns_a / TURNS) / (1 + sleeve)
        current = turns_a / TURNS + sleeve * emf / OHM
        flux = flux + dt * emf / TURNS
        depth = side * (y[:, None] - touch) - z
        contact = (depth > 0) * np.maximum(0, _HARD * depth + 0.5 * (side * dy[:, None] - dz))
        stop = (z < 0) * np.maximum(0, -_HARD * z - 2 * dz)
        dz = dz + dt * (contact + stop - preload - fixed * z - 0.03 * dz) / _TIP
        pushed = -cross * LEVER * x[:, None] - tip * y
        dy = dy + dt * (pushed - (side * contact).sum(1) - 0.03 * dy) / _TIP
        springs = LEVER * (rod * LEVER * x[:, None] + cross * y).sum(1)
        beyond = x - np.clip(x, 0, OPEN - CLOSED)
        drag = 4 * v + friction_n * np.tanh(v / 1e-3) + 5e6 * beyond + 300 * v * (beyond != 0)
        v = v + dt * (flux**2 / (8e-7 * np.pi * AREA) - 5.0 - springs - drag) / MASS
        x, y, z = x + dt * v, y + dt * dy, z + dt * dz
        if step >= 0 and step % STEPS == 0:
            rows.append((current, OPEN - x, depth > 0))
            forces.append(contact)
    currents, gaps, closed = (
        np.moveaxis(np.array(part), 0, -1) for part in zip(*rows, strict=True)
    )
    at_rest = np.where(side < 0, np.mean(forces[:300], 0), np.mean(forces[-600:], 0)) / _GF
    rng = np.random.default_rng(1)
    currents = currents + rng.normal(0, 2e-5, currents.shape)
    gaps_mm = 1e3 * gaps + rng.normal(0, 0.002, gaps.shape)
    traces = [[_chatter(each, rng) for each in relay.reshape(8, -1)] for relay in closed]
    return list(map(PickUp, currents, gaps_mm, np.array(traces), at_rest.reshape(-1, 8)))


def _chatter(closed, rng):
    """Beside the bounce of the masses, a film on the contact breaks the circuit for 2 ms."""
    trace, touching = closed.astype(float), np.flatnonzero(closed)
    lightest = touching[-43:-3] if closed[0] else touching[3:43]
    trace[lightest] = np.repeat(rng.integers(0, 2, 10), 4)[: len(lightest)]
    return 5 * trace + rng.normal(0, 0.02, len(trace))
