"""`[[track_circuits]]`"""

from itertools import pairwise
from typing import Self

from pydantic import Field, PositiveFloat, model_validator

from drivers.settings import Settings
from monitor.config.asset import Asset, Contact, Id, Input
from monitor.kinds.track_circuit.table.cab_code import CabCodeSettings
from monitor.kinds.track_circuit.table.line import LineSettings
from monitor.kinds.track_circuit.table.tonal import TonalSettings

LIMITS_OF = {
    "generator": ("generator_min_v", "generator_max_v"),
    "filter": ("filter_min_v", "filter_max_v"),
    "receiver": (
        "shunt_min_v",
        "shunt_max_v",
        "receiver_min_v",
        "receiver_warn_low_v",
        "receiver_warn_high_v",
        "receiver_max_v",
    ),
    "relay": ("relay_down_max_v", "relay_min_v", "relay_max_v"),
    "ripple": ("ripple_max_v",),
    "code": ("code_min_v",),
    "supply": ("supply_min_v", "supply_nominal_v", "supply_max_v"),
    "ballast": ("ballast_min_ohm_km",),
}
"""The limits of each measured input, from the lowest to the highest."""

_WITHOUT_DEFAULT = {
    "generator": ("generator_max_v",),
    "filter": ("filter_max_v",),
    "receiver": ("receiver_min_v", "receiver_max_v", "shunt_max_v"),
    "code": ("code_min_v",),
}
# A warning limit set on its hard limit turns that warning off.
_MAY_BE_EQUAL = {
    ("receiver_min_v", "receiver_warn_low_v"),
    ("receiver_warn_high_v", "receiver_max_v"),
}
_TONAL_INPUTS = ("generator", "filter", "receiver", "feed_current")


class TrackLimits(Settings):
    """`[track_circuits.limits]`: from the circuit's adjustment table."""

    generator_min_v: PositiveFloat | None = None
    generator_max_v: PositiveFloat | None = None
    filter_min_v: PositiveFloat | None = None
    filter_max_v: PositiveFloat | None = None
    receiver_min_v: PositiveFloat | None = None
    receiver_max_v: PositiveFloat | None = None
    receiver_warn_low_v: PositiveFloat | None = None
    receiver_warn_high_v: PositiveFloat | None = None
    shunt_max_v: PositiveFloat | None = None
    shunt_min_v: float = Field(default=0.0, ge=0)
    relay_down_max_v: PositiveFloat = 0.42
    relay_min_v: PositiveFloat = 4.0
    relay_max_v: PositiveFloat = 8.0
    ripple_max_v: PositiveFloat = 0.9
    code_min_v: PositiveFloat | None = None
    supply_nominal_v: PositiveFloat = 230.0
    supply_min_v: PositiveFloat | None = None
    supply_max_v: PositiveFloat | None = None
    ballast_min_ohm_km: PositiveFloat = 1.0

    def in_force(self) -> dict[str, float]:
        """Every limit that is given, or that follows from those given."""
        given: dict[str, float] = self.model_dump(exclude_none=True)
        derived = {
            "supply_min_v": 0.90 * self.supply_nominal_v,
            "supply_max_v": 1.05 * self.supply_nominal_v,
        }
        if self.generator_max_v:
            derived["generator_min_v"] = 0.7 * self.generator_max_v
        if self.filter_max_v:
            derived["filter_min_v"] = 0.7 * self.filter_max_v
        if self.receiver_min_v and self.receiver_max_v:
            tenth_v = (self.receiver_max_v - self.receiver_min_v) / 10
            derived["receiver_warn_low_v"] = self.receiver_min_v + tenth_v
            derived["receiver_warn_high_v"] = self.receiver_max_v - tenth_v
        # Rounded, so that a value of exactly 0.48 is not below a limit of 0.48000000000000004.
        return {key: float(f"{value:.12g}") for key, value in derived.items()} | given

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        given = self.model_dump(exclude_none=True)
        # Given limits come first: a default that follows from two wrong ones is not the mistake.
        for limits in (given, self.in_force()):
            for keys in LIMITS_OF.values():
                for low, high in pairwise(key for key in keys if key in limits):
                    equal = limits[low] == limits[high] and (low, high) not in _MAY_BE_EQUAL
                    if equal or limits[low] > limits[high]:
                        raise ValueError(
                            f"{self._shown(low, limits)} should be below "
                            f"{self._shown(high, limits)}"
                        )
        return self

    def _shown(self, key: str, limits: dict[str, float]) -> str:
        return f"{key} ({limits[key]:g}{'' if key in self.model_fields_set else ', by default'})"


class TrackInputs(Settings):
    """`[track_circuits.inputs]`: any subset."""

    generator: Input | None = None
    filter: Input | None = None
    receiver: Input | None = None
    relay: Input | None = None
    ripple: Input | None = None
    code: Input | None = None
    supply: Input | None = None
    ballast: Input | None = None
    occupancy: Contact | None = None
    feed_current: Input | None = None
    """The signal current into the rails, in amperes. It tells a break from a short."""
    code_current: Input | None = None
    """The cab-signal current in the rails, in amperes."""


class TrackCircuit(Asset):
    """One track circuit. With no inputs yet it is valid, and shows as unknown."""

    carrier_hz: PositiveFloat | None = None
    modulation_hz: PositiveFloat | None = None
    length_km: float | None = Field(default=None, gt=0, le=10)
    neighbours: tuple[Id, ...] = Field(default=(), max_length=16)
    """The circuits that adjoin this one. Naming a pair on one side is enough."""
    return_current: Id | None = None
    """The return current that flows through this circuit's chokes."""
    trend_warning_days: float = Field(default=14.0, ge=0, le=365)
    """How long before a drifting value reaches its limit to warn. 0 turns the warning off."""
    limits: TrackLimits = TrackLimits()
    inputs: TrackInputs = TrackInputs()
    tonal: TonalSettings = TonalSettings()
    cab_code: CabCodeSettings = CabCodeSettings()
    line: LineSettings | None = None

    def related(self) -> tuple[str, ...]:
        return (*self.neighbours, *filter(None, [self.return_current]))

    @model_validator(mode="after")
    def _inputs_have_what_they_need(self) -> Self:
        for name, wire in self.wired().items():
            needed = _WITHOUT_DEFAULT.get(name, ())
            if missing := [f"limits.{key}" for key in needed if getattr(self.limits, key) is None]:
                raise ValueError(f"inputs.{name} needs {', '.join(missing)}")
            if wire.kind != "waveform":
                continue
            if name in ("ballast", "occupancy"):
                raise ValueError(f'inputs.{name}.kind: this input can only be a "level"')
            if name in _TONAL_INPUTS and not (self.carrier_hz and self.modulation_hz):
                raise ValueError(f"inputs.{name} as a waveform needs carrier_hz and modulation_hz")
        if self.line:
            self.line.check(self.carrier_hz, self.length_km)
        if self.id in self.neighbours:
            raise ValueError("neighbours: a circuit cannot be its own neighbour")
        return self
