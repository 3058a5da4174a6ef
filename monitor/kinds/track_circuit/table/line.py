"""`[track_circuits.line]`: the rails and the equipment at their ends. See docs/rail-line.md."""

import cmath
import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, model_validator

from drivers.settings import Settings
from rules.rail_line import circuit, three_wire, two_port, typical
from rules.rail_line.circuit import RailCircuit
from rules.rail_line.two_port import TwoPort

_LONGEST_GAMMA_L = 30.0
"""At 1 Ω·km. Far beyond any circuit that works, and short of overflow on the wettest ballast."""
# Printed coefficients have two or three digits. A slipped decimal point is far beyond this.
_RECIPROCITY_TOLERANCE = 0.1


def _phasor(value: object) -> complex:
    return value if isinstance(value, complex) else two_port.parse_phasor(str(value))


def _in_full(value: complex) -> str:
    return f"{abs(value)!r}@{math.degrees(cmath.phase(value))!r}"


def _passive(ohm: complex) -> complex:
    if not ohm or ohm.real < -1e-9 * abs(ohm):
        raise ValueError("should be above 0, with an angle from -90° to 90°")
    return ohm


def _like_rails(ohm: complex) -> complex:
    if not (0.01 <= abs(ohm) <= 200 and 0 < cmath.phase(ohm) < cmath.pi / 2):
        raise ValueError("should be 0.01 to 200, with an angle between 0° and 90°, such as 0.5@52")
    return ohm


Phasor = Annotated[complex, PlainValidator(_phasor), PlainSerializer(_in_full)]
Impedance = Annotated[Phasor, AfterValidator(_passive)]
Ballast = Annotated[float, Field(ge=0.05, le=1000)]
Amount = Annotated[float, Field(ge=1e-6, le=1e6)]


class Part(Settings):
    """One piece of end equipment, in the direction of the signal."""

    series_ohm: Impedance | None = None
    across_ohm: Impedance | None = None
    ratio: Amount | None = None
    """An ideal transformer: the voltage that enters over the voltage that leaves."""
    a: Phasor | None = None
    b: Phasor | None = None
    c: Phasor | None = None
    d: Phasor | None = None

    def two_port(self) -> TwoPort:
        if self.series_ohm:
            return two_port.series(self.series_ohm)
        if self.across_ohm:
            return two_port.across(self.across_ohm)
        if self.ratio:
            return two_port.transformer(self.ratio)
        return TwoPort(self.a or 0, self.b or 0, self.c or 0, self.d or 0)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"series_ohm"}, {"across_ohm"}, {"ratio"}, set("abcd")):
            raise ValueError("give one of series_ohm, across_ohm and ratio, or all of a, b, c, d")
        port = self.two_port()
        determinant = complex(port.a * port.d - port.b * port.c)
        if abs(determinant - 1) > _RECIPROCITY_TOLERANCE:
            shown = two_port.phasor_text(determinant)
            raise ValueError(f"a*d - b*c should be 1, but is {shown}: look for a misprint")
        return self


Parts = Annotated[tuple[Part, ...], Field(max_length=12)]


class CalibrationPoint(Settings):
    """The monitor's readings of the clear circuit at a time when the ballast was measured."""

    ballast_ohm_km: Ballast
    generator_v: Amount
    receiver_v: Amount
    phase_deg: float | None = Field(default=None, ge=-360, le=360)


class LineSettings(Settings):
    """The table. Its circuit gives the carrier and the length: see `check`."""

    rail_ohm_per_km: Annotated[Phasor, AfterValidator(_like_rails)] | None = None
    feed_end: Parts | None = None
    receiver_end: Parts | None = None
    receiver_ohm: Impedance | None = None
    earth_path: float = Field(default=circuit.EARTH_PATH, ge=1, le=5)
    surface_leakage: float = Field(default=circuit.SURFACE_LEAKAGE, ge=0, le=20)

    # The five modes.
    wet_ohm_km: Ballast | None = None
    dry_ohm_km: Ballast = 50.0
    rail_low_ohm_per_km: float | None = Field(default=None, ge=0.01, le=200)
    rail_high_ohm_per_km: float | None = Field(default=None, ge=0.01, le=200)
    source_v: Amount | None = None
    """At the nominal supply. Default: the least that the normal mode needs."""
    source_max_va: Amount | None = None
    supply_low_pct: float = Field(default=100 * 197 / 230, ge=10, le=100)
    supply_high_pct: float = Field(default=100 * 245 / 230, ge=100, le=200)
    pick_up_v: Amount | None = None
    pick_up_margin: float = Field(default=1.2, ge=1, le=10)
    overload_max: float | None = Field(default=None, ge=1.01, le=100)
    release_ratio: float | None = Field(default=None, ge=0.01, le=0.99)
    shunt_ohm: float = Field(default=circuit.SHUNT_OHM, ge=1e-4, le=10)
    traction: Literal["diesel", "ac", "dc"] | None = None
    code_hz: Literal[25, 50, 75] | None = None
    code_source_v: Amount | None = None
    code_feed_end: Parts | None = None

    # The largest harmonic.
    earth_s_per_m: float = Field(default=three_wire.EARTH_S_PER_M, ge=1e-5, le=1)
    substation_ohm: float = Field(default=three_wire.SUBSTATION_OHM, ge=1e-3, le=1e6)

    # Live ballast. Each tolerance is the most that the value is likely to be wrong by. Assumed.
    calibration: tuple[CalibrationPoint, ...] = Field(default=(), max_length=50)
    gain_tolerance_pct: float = Field(default=5.0, ge=0.01, le=100)
    rail_tolerance_pct: float = Field(default=10.0, ge=0.01, le=50)
    ends_tolerance_pct: float = Field(default=10.0, ge=0.01, le=100)
    reading_tolerance_pct: float = Field(default=2.0, ge=0.01, le=100)
    meter_tolerance_pct: float = Field(default=10.0, ge=0.01, le=100)

    @property
    def described(self) -> bool:
        """Whether the end equipment is the circuit's own, and not assumed."""
        return self.feed_end is not None

    @property
    def earth(self) -> three_wire.Earth:
        return three_wire.Earth(self.earth_s_per_m, self.substation_ohm)

    def check(self, carrier_hz: float | None, length_km: float | None) -> None:
        """For the circuit's validator. Raises `ValueError` where the circuit lacks something."""
        if not (carrier_hz and length_km):
            raise ValueError("line needs the circuit's carrier_hz and length_km")
        if not 10 <= carrier_hz <= 20_000:
            raise ValueError("line needs a carrier_hz from 10 to 20000")
        if not 0.005 <= length_km <= 10:
            raise ValueError("line needs a length_km from 0.005 to 10")
        usual = abs(self.rail_ohm_per_km or typical.rail_ohm_per_km(carrier_hz))
        low, high = self.rail_low_ohm_per_km or 0.0, self.rail_high_ohm_per_km or usual
        if not low <= usual <= high:
            raise ValueError(
                "line: the range from rail_low_ohm_per_km to rail_high_ohm_per_km should "
                f"hold the usual impedance, {usual:.4g}"
            )
        if high**0.5 * length_km > _LONGEST_GAMMA_L:
            raise ValueError(f"line: no signal would cross {length_km:g} km at {high:.3g} Ω/km")

    def circuit(self, carrier_hz: float, length_km: float) -> RailCircuit:
        """The model, with typical values for what the table leaves out."""
        assumed = typical.equipment(carrier_hz)
        return RailCircuit(
            length_km,
            self.rail_ohm_per_km or typical.rail_ohm_per_km(carrier_hz),
            joined(self.feed_end, assumed.feed_end),
            joined(self.receiver_end, assumed.receiver_end),
            self.receiver_ohm or assumed.receiver_ohm,
            self.earth_path,
            self.surface_leakage,
        )

    @model_validator(mode="after")
    def _whole(self) -> Self:
        ends = ("feed_end", "receiver_end", "receiver_ohm")
        missing = [key for key in ends if getattr(self, key) is None]
        if 0 < len(missing) < len(ends):
            raise ValueError(f"the end equipment also needs {' and '.join(missing)}")
        if self.wet_ohm_km and self.wet_ohm_km > self.dry_ohm_km:
            raise ValueError(f"wet_ohm_km should not be above dry_ohm_km ({self.dry_ohm_km:g})")
        return self


def joined(parts: tuple[Part, ...] | None, otherwise: TwoPort) -> TwoPort:
    return otherwise if parts is None else two_port.chain(part.two_port() for part in parts)
