"""What `wayside check` prints."""

import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from drivers.source import Layout
from monitor.commissioning.blind_spots import BlindSpots
from monitor.commissioning.doubts import one_sided_borders
from monitor.commissioning.importing import CHECK
from monitor.commissioning.names import input_quoted, input_worded, with_inputs_quoted
from monitor.commissioning.shared_channels import shared_channels
from monitor.config.loading import read_toml_text
from monitor.config.site import Site
from monitor.kinds import KIND_OF_TABLE, KINDS, Kind
from monitor.presentation.wording import Wording
from monitor.station.asset_monitor import AssetMonitor

_WIDTH = 100
_MOST_NAMES, _MOST_WARNINGS = 5, 3
_NUMBER = re.compile(r"\d+(?:\.\d+)?")


class CheckReport:
    """With `details`, no list is cut short, and each source and asset has lines of its own."""

    def __init__(
        self,
        site: Site,
        layouts: Mapping[str, Layout],
        monitors: Mapping[str, AssetMonitor],
        w: Wording,
        details: bool,
    ) -> None:
        self._site, self._layouts, self._words, self._details = site, layouts, w, details
        self._rules = {name: monitor.rules() for name, monitor in monitors.items()}
        self._blind = BlindSpots(site, monitors)

    def lines(self, file: Path) -> Iterator[str]:
        w = self._words
        yield w("{file}: site {site} is valid", file=file, site=self._site.site.id)
        yield from self._sources()
        for line in (*self._kinds(), *self._sight(), *self._warnings(file)):
            yield textwrap.fill(line, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        if self._details:
            yield from self._assets()
        elif self._rules:
            yield w("For each asset's rules, add --details.")

    def _sources(self) -> Iterator[str]:
        w, sources = self._words, self._site.sources
        if not self._details and len(sources) > 1:
            yield w("Sources: {names}", names=self._listed(sources))
            return
        for name, layout in self._layouts.items():
            yield w(
                "source {name}: {driver}, {n} channels at {rate} samples/s",
                name=name,
                driver=sources[name].driver,
                n=len(layout.channels),
                rate=f"{layout.rate_hz:g}",
            )

    def _kinds(self) -> Iterator[str]:
        w = self._words
        if not self._rules:
            yield w("It has no assets, so nothing is monitored.")
        for kind in KINDS:
            if not (own := getattr(self._site, kind.table)):
                continue
            wired = [asset.id for asset in own if asset.wired()]
            line = w(
                "{kinds}: {n}, wired: {wired}",
                kinds=w.kinds(kind.name),
                n=len(own),
                wired=len(wired),
            )
            if kind.name != "track_circuit":
                line += self._greatest_lack(wired, kind)
            yield line
        if unwired := [asset.id for _, asset in self._site.assets() if not asset.wired()]:
            yield w("Not wired, so not monitored: {names}", names=self._listed(unwired))

    def _greatest_lack(self, assets: list[str], kind: Kind) -> str:
        """Outside track circuits, a code is a fault. A rule for another machine lacks nothing."""
        off: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for asset in assets:
            for code, lack in self._rules[asset].items():
                if lack and "needs " in lack:
                    off[lack].append((asset, code))
        if not off:
            return ""
        lack = max(off, key=lambda lack: len(off[lack]))
        names, codes = (Counter(column) for column in zip(*off[lack], strict=True))
        return ". " + self._words(
            "Off on {n}: {codes} ({lack})",
            n=len(names),
            codes=self._listed(codes, 2),
            lack=with_inputs_quoted(worded_lack(lack, self._words), kind, self._words),
        )

    def _sight(self) -> Iterator[str]:
        w, blind = self._words, self._blind
        if counts := blind.counts():
            faults = "; ".join(f"{w.name('fault', fault)} ({n})" for fault, n in counts.items())
            yield w("Cannot see (on so many circuits): {faults}", faults=faults)
        elif blind.by_circuit:
            yield w("The wired circuits have an input for every kind of fault.")
        if advice := blind.advice():
            yield w(
                "One more input that would help most: {input}, on {names}. It would show: {faults}",
                input=input_quoted(advice.input, KIND_OF_TABLE["track_circuits"], w),
                names=self._listed(advice.circuits, 3),
                faults="; ".join(w.name("fault", fault) for fault in advice.faults),
            )
        if blind.alone and len(blind.by_circuit) > 1:
            yield w(
                "No neighbours, so trains are not followed: {names}. See `wayside neighbours`.",
                names=self._listed(blind.alone, 3),
            )

    def _warnings(self, file: Path) -> Iterator[str]:
        w, shared = self._words, list(shared_channels(self._site, self._layouts))
        shown = shared[: None if self._details else _MOST_WARNINGS]
        for source, channel, uses in shown:
            inputs = (
                f"{asset.id} ({input_worded(name, KIND_OF_TABLE[table], w)})"
                for table, asset, name in uses
            )
            yield w(
                "WARNING: these inputs share channel {channel} of {source}: {inputs}",
                channel=channel,
                source=source,
                inputs=self._listed(inputs, 3),
            )
        if len(shared) > len(shown):
            yield w("WARNING: more shared channels: {n}", n=len(shared) - len(shown))
        borders = [text for _, text in one_sided_borders(self._site, w)]
        for text in borders[: None if self._details else _MOST_WARNINGS]:
            yield w("WARNING: {text}", text=text)
        if not self._details and len(borders) > _MOST_WARNINGS:
            yield w("WARNING: {text}", text=w("and {n} more", n=len(borders) - _MOST_WARNINGS))
        if marks := read_toml_text(file).count(f"\n# {CHECK}"):
            yield w("Lines marked CHECK: {n}. Read each, then remove it.", n=marks)

    def _assets(self) -> Iterator[str]:
        w = self._words
        for table, asset in self._site.assets():
            by_lack: dict[str | None, list[str]] = {}
            for code, lack in self._rules[asset.id].items():
                by_lack.setdefault(lack, []).append(code)
            kind = KIND_OF_TABLE[table].name
            yield f"\n{kind.replace('_', ' ') if w.language == 'en' else w.kind(kind)} {asset.id}"
            yield "  " + w("on:  {codes}", codes=", ".join(by_lack.pop(None, [w("no rule")])))
            for lack, codes in by_lack.items():
                why = with_inputs_quoted(worded_lack(str(lack), w), KIND_OF_TABLE[table], w)
                yield "  " + w("off: {codes} ({lack})", codes=", ".join(codes), lack=why)
            if faults := self._blind.by_circuit.get(asset.id):
                names = "; ".join(w.name("fault", fault) for fault in faults)
                yield "  " + w("cannot see: {faults}", faults=names)

    def _listed(self, names: Iterable[str], most: int = _MOST_NAMES) -> str:
        whole = list(names)
        if self._details or len(whole) <= most:
            return ", ".join(whole)
        return f"{', '.join(whole[:most])} … (+{len(whole) - most})"


def worded_lack(lack: str, w: Wording) -> str:
    """Monitors say in English what a rule lacks. Keys stay as the site file has them."""
    if known := w.known("lack", _NUMBER.sub("#", lack)):
        numbers = iter(_NUMBER.findall(lack))
        return re.sub("#", lambda _: next(numbers), known)
    if not re.fullmatch(r"needs [\w.]+((, | and | or )[\w.]+)*", lack):
        return lack
    parts = re.split(r"(needs | and | or )", lack)
    return "".join(
        part.replace(word, w.name("lack", word)) for part in parts if (word := part.strip())
    )
