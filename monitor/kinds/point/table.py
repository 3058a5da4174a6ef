"""`[[points]]`"""

from collections.abc import Container, Mapping
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from drivers.settings import Settings
from monitor.config.asset import Asset, Contact, Id, Input
from monitor.config.places import Switch


class PointInputs(Settings):
    """`[points.inputs]`: currents in A, power in W, voltage in V."""

    current: Input | None = None
    current_b: Input | None = None
    current_c: Input | None = None
    power: Input | None = None
    voltage: Input | None = None
    normal: Contact | None = None
    reverse: Contact | None = None

    @property
    def motor(self) -> bool:
        """Whether any input shows the motor's run."""
        return bool(self.current or self.current_b or self.current_c or self.power)

    @model_validator(mode="after")
    def _sees_the_throws(self) -> Self:
        if not self.motor and (self.voltage or not (self.normal and self.reverse)):
            raise ValueError(
                "a point needs `current` or `power`, or else `normal` and `reverse` alone"
            )
        return self


class PointLimits(Settings):
    """`[points.limits]`. Most limits are learned; these say what holds until then, or always."""

    running_min_a: float = Field(default=0.2, gt=0)
    running_min_w: float = Field(default=35.0, gt=0)
    min_duration_s: float | None = Field(default=None, gt=0, le=50)
    max_duration_s: float | None = Field(default=None, ge=0.5, le=50)
    tolerance: float = Field(default=1.0, ge=0.25, le=10)
    """Multiplies every learned margin."""
    clutch_min_ratio: float = Field(default=1.15, gt=0)
    clutch_max_ratio: float = Field(default=1.7, gt=0)
    pair_gap_s: float = Field(default=0.9, ge=0, le=10)
    detection_s: float = Field(default=3.0, ge=0.5, le=60)
    gauge_test_days: float = Field(default=8.0, ge=0)
    """0 turns PT_TEST_OVERDUE off."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        shortest, longest = self.min_duration_s, self.max_duration_s
        if shortest and longest and shortest >= longest:
            raise ValueError("min_duration_s should be below max_duration_s")
        if self.clutch_min_ratio >= self.clutch_max_ratio:
            raise ValueError("clutch_min_ratio should be below clutch_max_ratio")
        return self


class Legs(Settings):
    """`[points.leads_to]`: the neighbours of the point's circuit that each position leads to."""

    normal: tuple[Id, ...] = ()
    reverse: tuple[Id, ...] = ()


class Point(Asset):
    """One point machine, or a pair that throws one after the other on one feed."""

    inputs: PointInputs
    motor: Literal["dc", "ac"] | None = None
    positive_to: Literal["normal", "reverse"] | None = None
    """Where a DC machine goes when its current is positive, if the polarity tells."""
    limits: PointLimits = PointLimits()
    circuit: Id | None = None
    """The track circuit that it lies in."""
    leads_to: Legs | None = None

    def misplaced(self, assets: Mapping[str, tuple[str, Asset]]) -> str | None:
        if self.circuit is None:
            return "leads_to: needs `circuit`" if self.leads_to else None
        table, circuit = assets.get(self.circuit, ("", self))
        if table != "track_circuits":
            return f"circuit: there is no track circuit {self.circuit!r}"
        for name in (*self.leads_to.normal, *self.leads_to.reverse) if self.leads_to else ():
            _, leg = assets.get(name, ("", self))
            if name not in circuit.related() and circuit.id not in leg.related():
                return f"leads_to: {name!r} is no neighbour of {self.circuit!r}"
        return None

    def place(self) -> Switch | None:
        legs = (self.leads_to or Legs()).model_dump()
        return Switch(track=self.circuit, **legs) if self.circuit else None

    def informs(self) -> tuple[str, ...]:
        return (self.circuit,) if self.circuit else ()

    def among(self, present: Container[str], table: dict[str, Any]) -> dict[str, Any]:
        legs = (*self.leads_to.normal, *self.leads_to.reverse) if self.leads_to else ()
        if all(name in present for name in (*self.informs(), *legs)):
            return table
        return {key: value for key, value in table.items() if key not in ("circuit", "leads_to")}

    @property
    def three_phase(self) -> bool:
        """Unless `motor` says, a lone `current` is taken for a DC machine's."""
        if self.motor:
            return self.motor == "ac"
        return bool(self.inputs.current_b or self.inputs.current_c or not self.inputs.current)

    @model_validator(mode="after")
    def _suits_the_motor(self) -> Self:
        if self.motor == "dc" and (self.inputs.current_b or self.inputs.current_c):
            raise ValueError('current_b and current_c need motor = "ac"')
        if self.positive_to and self.three_phase:
            raise ValueError('positive_to needs motor = "dc"')
        return self
