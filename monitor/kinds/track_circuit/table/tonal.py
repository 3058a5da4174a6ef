"""`[track_circuits.tonal]`"""

from pydantic import Field, PositiveFloat

from drivers.settings import Settings


class TonalSettings(Settings):
    """Limits for what is measured on a circuit's raw waveforms. All defaults are assumed."""

    carrier_tolerance_hz: float | None = Field(default=None, gt=0)
    """How far the carrier may stand from nominal. Default: 2 Hz, or 0.2% where that is more."""
    modulation_tolerance_hz: float = Field(default=0.5, gt=0)
    depth_min: float = Field(default=0.5, gt=0, le=1)
    """The least keying depth: 1 is silent pauses, 0 a steady tone."""
    neighbour_max_v: float | None = Field(default=None, gt=0)
    """The most that another carrier may show at the receiver. Default: `receiver_min_v`."""
    shared_carriers_hz: tuple[PositiveFloat, ...] = Field(default=(), max_length=4)
    """Carriers that belong on this receiver's cable. Circuits on one channel need not list them."""
    signal_to_interference_min_db: float = Field(default=6.0, ge=-40, le=80)
