"""`[[track_circuits]]`"""

from collections.abc import Container, Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, ValidationError, model_validator

from drivers.settings import Settings
from monitor.config.asset import Asset, Contact, Id, Input, InputType
from monitor.config.places import Track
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
_COIL_LIMITS = ("relay_down_max_v", "relay_min_v", "relay_max_v")
# ИМВШ-110 works at 3.84 V, with an overload of 3.7. The shunted level is assumed.
_CODED_LIMITS = {"relay_down_max_v": 2.1, "relay_min_v": 3.84, "relay_max_v": 14.2}
_LEVELS_ONLY = ("ballast", "occupancy", "relay_contact", "coding", "phase")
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
    phase_deg: float | None = Field(default=None, ge=-360, le=360)
    """The ideal angle by which the track coil lags the local coil."""
    phase_tolerance_deg: float | None = Field(default=None, gt=0, lt=90)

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


class BranchInputs(Settings):
    """What each receiver end of a circuit has of its own."""

    receiver: Input | None = None
    relay: Input | None = None
    relay_contact: Contact | None = None
    """The track relay's own contact, which is true while the relay is up."""
    phase: Input | None = None
    """The angle by which the track coil lags the local coil, in degrees."""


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
    relay_contact: Contact | None = None
    phase: Input | None = None
    coding: Contact | None = None
    """True while cab coding is switched on."""
    local: Input | None = None
    """The local coil of a phase-sensitive relay, as a waveform."""


class Branch(Settings):
    """`[track_circuits.branches.<name>]`. Its limits win over the circuit's."""

    inputs: BranchInputs = BranchInputs()
    limits: dict[str, float] = Field(default_factory=dict)


End = Annotated[tuple[Id, ...], Field(max_length=8)]
BranchName = Annotated[str, Field(min_length=1, max_length=32)]


class DiagramHints(Settings):
    """`[track_circuits.diagram]`: changes only how the circuit is drawn."""

    row: int | None = Field(default=None, ge=-1000, le=1000)
    """A circuit with a lower number is drawn above one with a higher."""
    straight: tuple[Id, ...] = Field(default=(), max_length=2)
    """The neighbours to draw in line with it."""
    mirror: bool = False
    """Swap left and right, for it and for all that is joined to it."""
    branches: dict[BranchName, Id] = Field(default_factory=dict, max_length=8)
    """The neighbour that each branch leads to."""


class TrackCircuit(Asset):
    """One track circuit. With no inputs yet it is valid, and shows as unknown."""

    judged_together = True

    type: Literal["tonal", "phase", "coded"] = "tonal"
    carrier_hz: PositiveFloat | None = None
    modulation_hz: PositiveFloat | None = None
    length_km: float | None = Field(default=None, gt=0, le=10)
    neighbours: tuple[Id, ...] = Field(default=(), max_length=16)
    """The circuits that adjoin this one. Naming a pair on one side is enough."""
    ends: tuple[End, End] | None = None
    """The circuits at its left end and at its right, from top to bottom."""
    open_end: bool | None = None
    """A leg leads to track that is not monitored. Default: true where an end has no neighbour."""
    stabling: bool = False
    """Vehicles may be left here."""
    return_current: Id | None = None
    """The return current that flows through this circuit's chokes."""
    trend_warning_days: float = Field(default=14.0, ge=0, le=365)
    """How long before a drifting value reaches its limit to warn. 0 turns the warning off."""
    limits: TrackLimits = TrackLimits()
    inputs: TrackInputs = TrackInputs()
    branches: dict[BranchName, Branch] = Field(default_factory=dict, max_length=8)
    tonal: TonalSettings = TonalSettings()
    cab_code: CabCodeSettings = CabCodeSettings()
    line: LineSettings | None = None
    diagram: DiagramHints = DiagramHints()

    def place(self) -> Track:
        hints = self.diagram.model_dump()
        return Track(ends=self.ends, neighbours=self.neighbours, open_end=self.open_end, **hints)

    def misplaced(self, assets: Mapping[str, tuple[str, Asset]]) -> str | None:
        hints = self.diagram
        for branch in hints.branches.keys() - self.branches.keys():
            return f"diagram.branches: there is no branch {branch!r}"
        for name in (*hints.straight, *hints.branches.values()):
            _, other = assets.get(name, ("", self))
            if name not in self.adjoining() and self.id not in other.related():
                return f"diagram: {name!r} is no neighbour of {self.id!r}"
        return None

    def adjoining(self) -> tuple[str, ...]:
        """The circuits that this one names."""
        left, right = self.ends or ((), ())
        return tuple(dict.fromkeys((*left, *right, *self.neighbours)))

    def informs(self) -> tuple[str, ...]:
        return tuple(self.adjoining())

    def related(self) -> tuple[str, ...]:
        return (*self.adjoining(), *filter(None, [self.return_current]))

    def wired(self) -> dict[str, Input]:
        """A branch's inputs are named like `receiver.А`."""
        return super().wired() | {
            f"{name}.{branch}": wire
            for branch, table in self.branches.items()
            for name, wire in table.inputs
            if wire
        }

    def input_type(self, name: str) -> InputType | None:
        role, _, branch = name.partition(".")
        if branch and (branch not in self.branches or role not in BranchInputs.model_fields):
            return None
        return super().input_type(role)

    def inputs_to_offer(self) -> list[str]:
        foreign = {"phase", "local"} if self.type != "phase" else set()
        if self.type != "tonal":
            foreign |= {"filter", "receiver", "ripple"}
        ends = [f".{branch}" for branch in self.branches] or [""]
        return [
            role + end
            for role in super().inputs_to_offer()
            if role not in foreign
            for end in (ends if role in BranchInputs.model_fields else [""])
        ]

    def key_of(self, name: str) -> tuple[str, ...]:
        name, _, branch = name.partition(".")
        return ("branches", branch, "inputs", name) if branch else ("inputs", name)

    def among(self, present: Container[str], table: dict[str, Any]) -> dict[str, Any]:
        if not all(name in present for name in self.adjoining()):
            table["open_end"] = True
        if self.neighbours:
            table["neighbours"] = [name for name in self.neighbours if name in present]
        if self.ends:
            table["ends"] = [[name for name in end if name in present] for end in self.ends]
        if self.return_current and self.return_current not in present:
            del table["return_current"]
        table.pop("diagram", None)
        return table

    def limits_of(self, branch: str | None) -> TrackLimits:
        """The limits of the circuit's own inputs, or of a branch's."""
        defaults = {
            "tonal": {},
            "coded": _CODED_LIMITS,
            "phase": {"phase_deg": 90.0, "phase_tolerance_deg": 20.0},
        }[self.type]
        own = self.branches[branch].limits if branch else {}
        return TrackLimits(**defaults | self.limits.model_dump(exclude_unset=True) | own)

    @model_validator(mode="after")
    def _inputs_have_what_they_need(self) -> Self:
        limits = {branch: self._checked_limits(branch) for branch in (None, *self.branches)}
        for name, wire in self.wired().items():
            key, (role, _, branch) = ".".join(self.key_of(name)), name.partition(".")
            coil = role == "relay" and self.type == "phase"
            needed = _COIL_LIMITS if coil else _WITHOUT_DEFAULT.get(role, ())
            given = limits[branch or None].model_dump(exclude_unset=True, exclude_none=True)
            if missing := [f"limits.{limit}" for limit in needed if limit not in given]:
                raise ValueError(f"{key} needs {', '.join(missing)}")
            if role in ("phase", "local") and self.type != "phase":
                raise ValueError(f'{key} needs type = "phase"')
            if cause := self._kind_refused(role, wire):
                raise ValueError(f"{key}{cause}")
        if self.line:
            self.line.check(self.carrier_hz, self.length_km)
        if self.id in self.adjoining():
            key = "neighbours" if self.id in self.neighbours else "ends"
            raise ValueError(f"{key}: a circuit cannot be its own neighbour")
        return self

    def _checked_limits(self, branch: str | None) -> TrackLimits:
        try:
            return self.limits_of(branch)
        except ValidationError as error:
            first, key = error.errors()[0], f"branches.{branch}.limits" if branch else "limits"
            unknown = first["type"] == "extra_forbidden"
            cause = "unknown key" if unknown else first["msg"].removeprefix("Value error, ")
            raise ValueError(f"{'.'.join([key, *map(str, first['loc'])])}: {cause}") from None

    def _kind_refused(self, role: str, wire: Input) -> str | None:
        if wire.kind != "waveform":
            return '.kind: this input can only be a "waveform"' if role == "local" else None
        if role in _LEVELS_ONLY:
            return '.kind: this input can only be a "level"'
        if self.type == "tonal":
            lacking = role in _TONAL_INPUTS and not (self.carrier_hz and self.modulation_hz)
            return " as a waveform needs carrier_hz and modulation_hz" if lacking else None
        if role in (*_TONAL_INPUTS, "relay", "local") and self.carrier_hz not in (25, 50, 75):
            return " as a waveform needs a carrier_hz of 25, 50 or 75"
        return None
