"""What the raw signal of a tonal track circuit should look like."""

import math
from dataclasses import dataclass

CARRIERS_HZ = (420.0, 480.0, 580.0, 720.0, 780.0, 4545.0, 5000.0, 5555.0)
MODULATIONS_HZ = (8.0, 12.0)

BAND_HALF_WIDTH_HZ = 12.0

AUDIBLE = 0.1
"""Where no limit says what matters: below this, in volts or amperes, a signal may be crosstalk."""

HYSTERESIS = 0.1
"""A raised alarm holds until its value is back inside the limit by this share of it."""


def default_carrier_tolerance_hz(carrier_hz: float) -> float:
    """Assumed: 2 Hz, or 0.2% where that is more."""
    return max(2.0, round(0.002 * carrier_hz, 1))


def is_standard(carrier_hz: float) -> bool:
    """Whether this lies in the band of a standard carrier."""
    return any(abs(carrier_hz - standard_hz) <= BAND_HALF_WIDTH_HZ for standard_hz in CARRIERS_HZ)


def is_stray(hz: float, level: float, own_level: float, audible: float, in_rails: bool) -> bool:
    """Whether a tone outside the band is being sent in place of the right carrier."""
    # In the rails another standard carrier is a neighbour's, as far as anyone can tell.
    return not (level < max(audible, 2 * own_level) or (in_rails and is_standard(hz)))


def interference_excused(miskeyed: bool, off_carrier: bool, in_rails: bool) -> bool:
    """The generator's own alarm explains it. In the rails, an unkeyed tone may be a stranger's."""
    return off_carrier or (miskeyed and not in_rails)


@dataclass(frozen=True, slots=True)
class TonalLimits:
    """Each rule takes `raised`: whether its alarm stands now."""

    carrier_hz: float
    carrier_tolerance_hz: float
    modulation_hz: float
    modulation_tolerance_hz: float
    depth_min: float
    signal_to_interference_min_db: float

    def carrier_wrong(self, carrier_hz: float, raised: bool) -> bool:
        return exceeds(abs(carrier_hz - self.carrier_hz), self.carrier_tolerance_hz, raised)

    def keying_wrong(self, modulation_hz: float | None, depth: float | None, raised: bool) -> bool:
        """A `modulation_hz` of None is a steady tone."""
        if modulation_hz is None:
            return True
        off_hz = abs(modulation_hz - self.modulation_hz)
        shallow = depth is not None and exceeds(self.depth_min, depth, raised)
        return shallow or exceeds(off_hz, self.modulation_tolerance_hz, raised)

    def interference_max(self, level: float, pick_up: float) -> float:
        """Under a train there is no signal, and the danger is a receiver that picks up."""
        return max(level, pick_up) * 10 ** (-self.signal_to_interference_min_db / 20)


def exceeds(value: float, limit: float, raised: bool) -> bool:
    return value > limit * (1 - HYSTERESIS * raised)


def delay_ms(sent_rad: float, received_rad: float, modulation_hz: float) -> float:
    """From the keying's phase at both ends, within half a keying period either way."""
    return 1000 * math.remainder(sent_rad - received_rad, math.tau) / (math.tau * modulation_hz)
