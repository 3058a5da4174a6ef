"""What a monitor may ask to have measured on a waveform input, and what it gets back."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import JsonValue


@dataclass(frozen=True, slots=True)
class WaveRequest:
    """`tone` is a keyed carrier under mains, `rms` a supply or relay, `ripple` a DC supply's."""

    measure: Literal["tone", "rms", "ripple"]
    carrier_hz: float = 0.0
    modulation_hz: float = 0.0
    spectral: bool = False
    """Give spectral features too. A tone always has them."""
    unit: Literal["v", "a"] = "v"
    """How the names of the spectral features end."""


@dataclass(frozen=True, slots=True)
class ToneReading:
    """A keyed carrier over the latest window. Levels are RMS, in the input's unit."""

    neighbours: dict[float, float]
    """The level of each other standard carrier."""
    interference: float | None
    """What stands in the carrier's band during the keying pauses."""
    keyed: bool | None
    """Whether the energy in the band has this circuit's keying; None when there is too little."""
    mains: float | None
    """The level of the mains fundamental, before cancellation."""
    heard: float = 0.0
    """The level of whatever rules the band, keyed or not. The next three describe it."""
    carrier_hz: float | None = None
    modulation_hz: float | None = None
    depth: float | None = None
    phase_rad: float | None = None
    """The carrier's phase. With `turned_rad` added, comparable between the inputs of one source."""
    stray_hz: float | None = None
    """The strongest keyed carrier of all, where it lies outside the band."""
    stray_level: float = 0.0
    keying_rad: float | None = None
    """The keying's phase, by which the pauses were placed. It holds the signal's delay."""
    window: int = 0
    """Inputs of one source with the same number here were measured over the same time."""


@dataclass(frozen=True, slots=True)
class Measured:
    """One tick's result for one request."""

    level: float | None
    tone: ToneReading | None = None
    values: dict[str, float | None] = field(default_factory=dict)
    """Spectral features. They join the asset's readings, prefixed with the input's name."""
    spectrum: dict[str, JsonValue] | None = None
    """Now and then: the spectrum before and after cancellation."""
    turned_rad: float = 0.0
    """How far the carrier's phase has moved on since `tone` was measured."""
