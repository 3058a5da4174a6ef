"""Reads a relay's constants and its bench recording, and words the contact pressures."""

from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from drivers.errors import InputError
from drivers.file import FileSource
from drivers.settings import Settings
from drivers.source import Samples
from monitor.config.asset import Channel
from monitor.config.loading import read_toml, validate
from monitor.presentation.wording import Wording
from rules import relay_contacts
from rules.relay_contacts import BenchError, Blade, Contact, Pressure, Relay

_MOST_VALUES = 10_000_000


class Wire(Settings):
    channel: Channel
    scale: float = 1.0
    offset: float = 0.0


class Spring(Settings):
    width_mm: float = Field(ge=0.5, le=50)
    thickness_mm: float = Field(ge=0.05, le=5)
    length_mm: float = Field(ge=5, le=200)
    pushed_at_mm: float = Field(ge=1)
    modulus_n_per_mm2: float = Field(default=1.1e5, ge=1e4, le=1e6)

    @model_validator(mode="after")
    def _pushed_before_the_tip(self) -> Self:
        if self.pushed_at_mm >= self.length_mm:
            raise ValueError("pushed_at_mm should be less than length_mm")
        return self


class Constants(Settings):
    turns: float = Field(ge=1, le=1e6)
    pole_area_mm2: float = Field(ge=1, le=1e4)
    armature_g: float = Field(ge=1, le=1e4)
    lever: float = Field(default=1.324, ge=0.1, le=10)
    spring: Spring
    current: Wire
    gap: Wire
    back: tuple[Channel, ...] = Field(default=(), max_length=8)
    front: tuple[Channel, ...] = Field(default=(), max_length=8)
    recording: dict[str, Any] = Field(default_factory=dict)
    """Keys of a `file` source, for what the recording leaves open."""

    @model_validator(mode="after")
    def _has_contacts(self) -> Self:
        if not (self.back or self.front):
            raise ValueError("needs the channels of the contacts in back and front")
        return self


def measure(recording: Path, constants: Path) -> tuple[list[Pressure], float]:
    """As `relay_contacts.pressures`. Raises `InputError`."""
    given = validate(Constants, read_toml(constants), constants)
    source = validate(FileSource, given.recording | {"path": recording.absolute()}, constants)
    layout = source.layout()
    if round(layout.rate_hz) < (least_hz := relay_contacts.LOWEST_RATE_HZ):
        raise source.refusal(f"needs {least_hz} samples/s, and has {layout.rate_hz:g}")
    wires = (given.current, given.gap)
    try:
        rows = [layout.index(c) for c in (*(w.channel for w in wires), *given.back, *given.front)]
    except InputError as error:
        raise source.refusal(str(error)) from None
    if len(set(rows)) < len(rows):
        raise InputError(f"{constants}: one channel is named twice")
    samples = _whole(source, rows)
    current_a, gap_mm = (samples[n] * wire.scale + wire.offset for n, wire in enumerate(wires))
    contacts = [
        Contact(layout.channels[row], "back" if n < len(given.back) else "front", samples[2 + n])
        for n, row in enumerate(rows[2:])
    ]
    blade = Blade(**given.spring.model_dump())
    relay = Relay(given.turns, given.pole_area_mm2, given.armature_g, given.lever, blade)
    try:
        return relay_contacts.pressures(relay, layout.rate_hz, current_a, gap_mm, contacts)
    except BenchError as error:
        raise source.refusal(str(error)) from None


def _whole(source: FileSource, rows: list[int]) -> Samples:
    parts, count = [], 0
    for block in source.blocks():
        parts.append(block.samples[rows])
        count += parts[-1].size
        if count > _MOST_VALUES:
            raise source.refusal(f"has more than {_MOST_VALUES} values: cut out one pick-up")
        if block.gap or not np.isfinite(parts[-1]).all():
            at_s = block.start_s + np.isfinite(parts[-1]).all(0).argmin() / source.layout().rate_hz
            raise source.refusal(f"values are missing at {at_s:g} s: record the pick-up again")
    return np.hstack(parts)


def as_text(found: list[Pressure], misfit_pct: float, w: Wording) -> str:
    lines = []
    for each in found:
        side = w("back contact") if each.side == "back" else w("front contact")
        follow = w("follow-through {mm} mm", mm=round(each.follow_through_mm, 2))
        pressure = w("pressure unknown")
        if each.pressure_gf is not None:
            gf, low, high = (round(n or 0) for n in (each.pressure_gf, each.low_gf, each.high_gf))
            pressure = w("pressure {gf} gf (possible: {low} to {high})", gf=gf, low=low, high=high)
            if not each.certain:
                pressure = w(
                    "pressure uncertain, {low} to {high} gf: check it with a gauge",
                    low=low,
                    high=high,
                )
        lines.append(f"{each.contact}, {side}: {follow}, {pressure}")
    lines.append(w("Unbalanced force: {pct}% of the load.", pct=round(misfit_pct, 1)))
    if misfit_pct > relay_contacts.MISFIT_MAX_PCT:
        lines.append(
            w("Check the constants, and that every contact is listed. Try a lower coil voltage.")
        )
    return "\n".join(lines)
