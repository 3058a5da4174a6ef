"""The monitor of one traction return current: its bands, its asymmetry and its direct part."""

import math
from typing import Any

from pydantic import JsonValue

from monitor.kinds.return_current.monitor.circuits import passing, tolerances
from monitor.kinds.return_current.monitor.icing import ChokeWatch, IcingWatch
from monitor.kinds.return_current.monitor.probes import Rails, WholeCurrent
from monitor.kinds.return_current.table import ReturnCurrent
from monitor.station.asset_monitor import AssetMonitor, Surroundings
from monitor.station.outlet import Finding, Tick
from rules import interference
from rules.harmonic_origins import origin_of
from rules.interference import THROUGH_CHOKES_HZ, Band

_NEEDS_RAILS = "needs rail_a and rail_b"
_DC_ONLY = "on DC traction only"


class ReturnCurrentMonitor(AssetMonitor):
    """See docs/interference.md. It works on raw samples: here the mains harmonics count."""

    def __init__(self, asset: ReturnCurrent, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        wiring = self.signals, asset.traction, surroundings.site.site.mains_hz
        self._asset, self._site, self._peers = asset, surroundings.site, surroundings.peers
        self._limits = asset.limits.in_force(asset.traction, asset.rectifier_pulses)
        self._tolerances = tolerances(asset, surroundings.site)
        for band, (limit_a, _) in self._tolerances.items():
            self._limits[band.name] = getattr(asset.limits, band.name) or limit_a
        self._bands = interference.bands_of(asset.traction)
        self._whole = WholeCurrent(*wiring)
        self._rails = Rails(*wiring) if "rail_a" in self.signals else None
        self._lacks = self._find_lacks()
        self._icing = None if self._lacks["EMC_ICING"] else IcingWatch(self._limits, self.outlet)
        self._choke = ChokeWatch(self._limits.get("magnetising_max_a"), self.outlet)

    def rules(self) -> dict[str, str | None]:
        return self._lacks

    def limits(self) -> dict[str, JsonValue]:
        return dict(self._limits)

    def step(self, tick: Tick) -> None:
        whole, rails = self._whole, self._rails
        whole.step()
        asymmetry_pct, opposed = math.nan, False
        if rails:
            rails.step()
            opposed = self._judge_polarity(rails)
            asymmetry_pct = self._judge_asymmetry(rails, opposed)
        self._judge_gaps()
        # The sum of probes that face opposite ways hides the very current that is sought.
        if opposed and "current" not in self.signals:
            kept = ("rail_a_a", "rail_b_a", "asymmetry_pct")
            values = self.outlet.values
            values.update((name, None) for name in values if name not in kept)
            return
        self.outlet.values["traction_a"] = whole.now.traction_a
        basis = {"asymmetry_pct": asymmetry_pct}
        if math.isnan(asymmetry_pct):
            basis = {"assumed_asymmetry_pct": self._asset.assumed_asymmetry_pct}
        # From levels no band is ever measured, and once is enough to publish that.
        if whole.raw or self._bands[0].name not in self.outlet.values:
            self._judge_bands(basis)
        if self._asset.traction == "dc":
            self.outlet.values["rectifier_a"] = whole.now.rectifier_a
            self._judge("EMC_RECTIFIER", "rectifier_a", whole.now.rectifier_a, "rectifier_max_a")
        if "six_pulse_max_a" in self._limits:
            level_a = self.outlet.values["six_pulse_a"] = whole.now.six_pulse_a
            self._judge("EMC_TWELVE_PULSE", "six_pulse_a", level_a, "six_pulse_max_a")
        if self._icing:
            self._icing.step(tick, whole.now)
        if rails and (rails.raw or self._asset.traction == "dc"):
            self._choke.step(tick, math.nan if opposed else rails.unbalanced_dc_a, {})
        elif self._icing:
            magnetising_a = interference.magnetising_a(self._icing.dc_a, *basis.values())
            self._choke.step(tick, magnetising_a, basis)

    def _find_lacks(self) -> dict[str, str | None]:
        whole, rails, ac = self._whole, self._rails, self._asset.traction == "ac"
        raw_rails = rails is not None and rails.raw
        lacks: dict[str, str | None] = {band.code: _DC_ONLY for band in interference.BANDS}
        lacks |= {band.code: whole.lack(band.high_hz) for band in self._bands}
        asymmetry = rails.lack if rails else _NEEDS_RAILS
        if ac:
            choke = None if raw_rails else whole.harmonic_lack(1)
        else:
            limited = "magnetising_max_a" in self._limits
            choke = asymmetry or (None if limited else "needs limits.magnetising_max_a")
        return lacks | {
            "EMC_RECEIVER": asymmetry or lacks[f"EMC_{THROUGH_CHOKES_HZ[0]}"],
            "EMC_ASYMMETRY": asymmetry,
            "EMC_ICING": whole.harmonic_lack(1) if ac else "on AC traction only",
            "EMC_CHOKE": choke,
            "EMC_RECTIFIER": _DC_ONLY if ac else whole.harmonic_lack(2),
            "EMC_TWELVE_PULSE": whole.harmonic_lack(interference.SIX_PULSE_ORDER)
            if "six_pulse_max_a" in self._limits
            else f"{_DC_ONLY}, with rectifier_pulses = 12",
            "SYS_PROBE_REVERSED": None if raw_rails else f"{_NEEDS_RAILS} as waveforms",
            "SYS_INPUT_GAPS": None if whole.raw or raw_rails else "needs a waveform",
        }

    def _judge_bands(self, basis: dict[str, float]) -> None:
        asset, now, values = self._asset, self._whole.now, self.outlet.values
        (asymmetry_pct,) = basis.values()
        tonal: list[tuple[float, float, Band]] = []
        for band in self._bands:
            level_a = values[band.name] = now.by_window.get(band.hz, math.nan)
            more: dict[str, Any] = {f"band_{band.hz}_filter_a": now.by_filter.get(band.hz)}
            values.update(more)
            if band.hz in THROUGH_CHOKES_HZ:
                at_receiver_ma = interference.receiver_equivalent_ma(
                    level_a, asymmetry_pct, asset.choke_ratio
                )
                values[f"receiver_equivalent_{band.hz}_ma"] = at_receiver_ma
                more |= {
                    "receiver_equivalent_ma": at_receiver_ma,
                    "receiver_equivalent_max_ma": self._limits["receiver_equivalent_max_ma"],
                    **basis,
                    "broken_rail_margin_ma": self._margin_ma(band, level_a),
                }
                if not math.isnan(level_a):
                    tonal.append((level_a, at_receiver_ma, band))
            self._judge(band.code, band.name, level_a, band.name, band, **more)
        if not tonal:
            values["broken_rail_margin_ma"] = None
            return
        level_a, at_receiver_ma, band = max(tonal, key=lambda found: found[0])
        values["broken_rail_margin_ma"] = min(self._margin_ma(b, a) for a, _, b in tonal)
        # A band that is over its own limit tells the receiver's current in its own alarm.
        told = level_a > self._limits[band.name] and "EMC_RECEIVER" not in self.outlet.active
        if "asymmetry_pct" in basis or at_receiver_ma <= self._limits["receiver_equivalent_max_ma"]:
            self._judge(
                "EMC_RECEIVER",
                "receiver_equivalent_ma",
                0.0 if told else at_receiver_ma,
                "receiver_equivalent_max_ma",
                band,
                **{band.name: level_a, **basis},
            )

    def _margin_ma(self, band: Band, level_a: float) -> float:
        if band in self._tolerances:
            return self._tolerances[band][1].margin_ma(level_a)
        asset = self._asset
        return interference.broken_rail_margin_ma(
            level_a, asset.broken_rail_signal_ma, asset.length_km, asset.choke_ratio
        )

    def _judge_asymmetry(self, rails: Rails, opposed: bool) -> float:
        """With too little current it is unknown, so an alarm stands until the next train."""
        a, b = rails.sizes_a
        flowing = opposed or rails.together_a >= self._limits["asymmetry_from_a"]
        # Rounded, so that noise does not take a value that stands at its limit over it.
        found_pct = round(interference.asymmetry_pct(a, b), 2) if flowing and a + b else math.nan
        sizes = {"rail_a_a": a, "rail_b_a": b}
        self.outlet.values.update(sizes, asymmetry_pct=found_pct)
        if rails.together_a < self._limits["asymmetry_from_a"] and not flowing:
            if "EMC_ASYMMETRY" not in self.outlet.active:
                self.outlet.judge("EMC_ASYMMETRY", False, Finding())
        else:
            self._judge("EMC_ASYMMETRY", "asymmetry_pct", found_pct, "asymmetry_max_pct", **sizes)
        return found_pct

    def _judge_polarity(self, rails: Rails) -> bool:
        a, b = rails.sizes_a
        opposed = interference.probes_opposed(a, b, rails.together_a) if rails.raw else None
        if opposed is None and "SYS_PROBE_REVERSED" in self.outlet.active:
            return a + b > 0
        evidence: dict[str, Any] = {} if opposed is None else {"rail_a_a": a, "rail_b_a": b}
        self.outlet.judge("SYS_PROBE_REVERSED", bool(opposed), Finding(evidence))
        return bool(opposed)

    def _judge_gaps(self) -> None:
        """Samples arrive, so no input is stale, and yet no window is whole."""
        whole, rails = self._whole, self._rails
        blind = whole.raw and math.isnan(whole.now.traction_a)
        blind |= rails is not None and rails.raw and math.isnan(rails.together_a)
        if all(signal.level is not None for signal in self.signals.values()):
            self.outlet.judge("SYS_INPUT_GAPS", blind, Finding({"inputs": list(self.signals)}))

    def _judge(
        self,
        code: str,
        name: str,
        value: float,
        limit_name: str,
        band: Band | None = None,
        /,
        **more: Any,
    ) -> None:
        if self._lacks[code] or math.isnan(value):
            return
        limit = self._limits[limit_name]
        over = interference.over_limit(value, limit, code in self.outlet.active)
        # A band's limit has the name of its reading.
        shown = "limit_a" if limit_name == name else limit_name
        if any(signal.clipped for signal in self.signals.values()):
            more["input_clipped"] = True
        self.outlet.judge(
            code,
            over,
            lambda: self._finding({name: value, shown: limit, **more}, band if over else None),
        )

    def _finding(self, evidence: dict[str, Any], band: Band | None) -> Finding:
        """With a band: where its strongest line comes from, and which movement was passing."""
        if band is None:
            return Finding(evidence)
        track = self._whole.track()
        line = track.line((band.low_hz, band.high_hz))
        origin = origin_of(line, track.height, self._asset.traction, self._site.site.mains_hz)
        evidence |= {"origin": origin, **passing(self._asset, self._site, self._peers)}
        if not line or origin == "undetermined":
            return Finding(evidence)
        evidence |= {"line_hz": round(line[0], 1), "line_hz_per_s": round(line[1], 1) + 0.0}
        return Finding(evidence, about=[origin])
