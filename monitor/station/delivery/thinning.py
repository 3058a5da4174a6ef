"""Passes readings on change plus a heartbeat, to spare the journal's flash and the network."""

import math
from dataclasses import dataclass, field

from monitor.config.site import ReadingSettings
from monitor.events import Alarm, Detail, Event, Reading

# A change counts when it stands this far above the value's usual step from second to second.
# Without it, values that are nothing but noise would defeat any relative deadband.
_NOISE_MARGIN = 4.0
_NOISE_WEIGHT = 0.05
_METERED_DEFAULTS = {"heartbeat_s": 60.0, "spectrum_s": 6 * 3600.0}


@dataclass(slots=True)
class _History:
    sent: Reading
    previous: Reading
    noise: dict[str, float] = field(default_factory=dict)


class Thinning:
    """Alarms and throws always pass. After an alarm, so do its asset's next reading and spectra."""

    def __init__(self, settings: ReadingSettings, metered: bool = False) -> None:
        if metered:
            unset = _METERED_DEFAULTS.keys() - settings.model_fields_set
            settings = settings.model_copy(update={key: _METERED_DEFAULTS[key] for key in unset})
        self.round_s = settings.heartbeat_s if metered else math.inf
        """On a metered link the heartbeats of all assets come together, from `round`."""
        self._heartbeat_s = math.inf if metered else settings.heartbeat_s - 0.5
        self._settings = settings
        self._readings: dict[str, _History] = {}
        self._alarmed: set[str] = set()
        self._spectra: dict[str, dict[str, float]] = {}

    def passes(self, event: Event) -> bool:
        if isinstance(event, Reading):
            return self._reading_passes(event)
        if isinstance(event, Alarm):
            self._alarmed.add(event.asset)
            self._spectra.pop(event.asset, None)
        elif isinstance(event, Detail) and event.name.startswith("spectrum_"):
            sent = self._spectra.setdefault(event.asset, {})
            if (
                event.name in sent
                and 0 <= event.time - sent[event.name] < self._settings.spectrum_s
            ):
                return False
            sent[event.name] = event.time
        return True

    def round(self) -> list[Reading]:
        """The newest reading of each asset, where it has not passed."""
        held = [h for h in self._readings.values() if h.previous is not h.sent]
        for history in held:
            history.sent = history.previous
        return [history.sent for history in held]

    def _reading_passes(self, reading: Reading) -> bool:
        history = self._readings.get(reading.asset)
        if history is None:
            self._readings[reading.asset] = _History(reading, reading)
            return True
        changed = self._changed(history, reading) or reading.asset in self._alarmed
        self._alarmed.discard(reading.asset)
        history.previous = reading
        if changed or not 0 <= reading.time - history.sent.time < self._heartbeat_s:
            history.sent = reading
            return True
        return False

    def _changed(self, history: _History, reading: Reading) -> bool:
        changed = False
        for name, value in reading.values.items():
            sent, previous = history.sent.values.get(name), history.previous.values.get(name)
            noise = history.noise.get(name, 0.0)
            if value is None or sent is None:
                changed |= value is not sent
            else:
                # Whole numbers are states and counts, where every step matters.
                whole = value.is_integer() and sent.is_integer() and abs(value) < 100
                deadband = 0.0 if whole else abs(sent) * self._settings.deadband_pct / 100
                changed |= abs(value - sent) > max(deadband, _NOISE_MARGIN * noise)
            if value is not None and previous is not None:
                history.noise[name] = noise + _NOISE_WEIGHT * (abs(value - previous) - noise)
        return changed
