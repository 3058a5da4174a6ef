"""The dialogue of `wayside calibrate`."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from drivers.errors import DeviceError, InputError
from monitor.cli.overhearing import Channel
from monitor.cli.probing import modbus_places
from monitor.commissioning.calibration import Target
from monitor.commissioning.names import input_worded, matching
from monitor.commissioning.scaling import meter_reading, refuse_unreadable
from monitor.commissioning.site_editing import SiteFile
from monitor.config.site import Site
from monitor.presentation.wording import Wording
from monitor.storage.backup_copy import back_up
from monitor.storage.output_file import OutputFile

_THROW_WITHIN_S = 30
# The second is the same key on a Ukrainian keyboard.
_QUIT = ("q", "й")


def chosen_targets(
    targets: list[Target], assets: Sequence[str], inputs: Sequence[str], w: Wording
) -> list[Target]:
    """Those of these assets and with these names. With none given, all."""
    if not targets:
        raise InputError(w("there is nothing to calibrate: no input is wired, other than contacts"))
    ids = list(dict.fromkeys(asset for target in targets for asset in target.keys))
    wanted = {_one_of(ids, "--asset", asset, w) for asset in assets}
    targets = [target for target in targets if not wanted or wanted & target.keys.keys()]
    spellings = [(target.name, target.name.partition(".")[0]) for target in targets]
    names = list(dict.fromkeys(name for own in spellings for name in own))
    wanted = {_one_of(names, "--input", name, w) for name in inputs}
    return [t for t, own in zip(targets, spellings, strict=True) if not wanted or wanted & {*own}]


def _one_of(names: list[str], flag: str, text: str, w: Wording) -> str:
    if name := matching(text, names):
        return name
    shown = ", ".join(names[:40]) + " …" * (len(names) > 40)
    raise InputError(f"{flag} {text}: " + w("should be one of {names}", names=shown))


@dataclass(slots=True)
class Calibration:
    """Each scale is saved as soon as it is found, so the walk can end at any input."""

    path: Path
    site: Site
    w: Wording
    dry_run: bool
    force: bool
    done: list[Target] = field(default_factory=list)
    refused: int = 0
    lost: dict[str, DeviceError] = field(default_factory=dict)
    """The sources that have failed. They are not tried again."""

    def walk(self, targets: Sequence[Target]) -> None:
        w = self.w
        if not self.dry_run:
            OutputFile(self.path)
        print(w("Keep each circuit clear. Enter skips an input, and q ends."))
        try:
            for number, target in enumerate(targets, 1):
                print(f"\n[{number}/{len(targets)}] {self._title(target)}", flush=True)
                self._visit(target)
        except (EOFError, KeyboardInterrupt):
            print()
        print(
            "\n"
            + w(
                "Calibrated: {done}, refused: {refused}, left as they were: {left}",
                done=len(self.done),
                refused=self.refused,
                left=len(targets) - len(self.done) - self.refused,
            )
        )
        if self.dry_run:
            print(w("Nothing was written, as this is a dry run."))
        elif self.done:
            print(w("Wrote {file}.", file=self.path))
        if not self.dry_run and any(target.metering.manner == "throw" for target in self.done):
            print(
                w("If these points have learned already, run `wayside reference relearn` on them.")
            )

    def _title(self, target: Target) -> str:
        w, wire = self.w, target.wire
        places = modbus_places(self.site.sources[wire.source], w)
        place = places[target.row] if places else f"{w('channel')} {wire.channel}"
        assets = ", ".join(list(target.keys)[:4]) + " …" * (len(target.keys) > 4)
        signal = input_worded(target.name, target.kind, w)
        return f"{w.asset(assets, target.kind.name)}: {signal} ({wire.source}, {place})"

    def _visit(self, target: Target) -> None:
        w, name = self.w, target.wire.source
        channel = Channel(self.site.sources[name], target.row, target.metering.layout.rate_hz, w)
        answered = False
        try:
            if name in self.lost:
                raise self.lost[name]
            with channel.opened():
                while True:
                    answered, answer = True, self._ask(target)
                    try:
                        if answer:
                            self._calibrate(target, channel, answer)
                        return
                    except InputError as error:
                        print("  " + w("Refused: {cause}", cause=error))
                    # From a pipe, the next line is the next input's reading.
                    if not sys.stdin.isatty():
                        self.refused += 1
                        return
        except DeviceError as error:
            self.lost[name] = error
            print(f"  {error}")
            if not (answered or sys.stdin.isatty()):
                input()

    def _ask(self, target: Target) -> str:
        w = self.w
        if target.metering.manner == "throw":
            print("  " + w("Have the point thrown, and read the meter in the middle of the run."))
        elif target.metering.manner == "pulses":
            print("  " + w("Read the level during a pulse, and not the mean."))
        elif (request := target.metering.request) and request.measure == "tone":
            print("  " + w("Use a selective meter, set to {hz} Hz.", hz=request.carrier_hz))
        unit = f", {w.unit(target.unit)}" if target.unit else ""
        answer = input(f"  {w('Meter reading')}{unit}: ").strip()
        if not sys.stdin.isatty():
            print(answer)
        if answer.lower() in _QUIT:
            raise EOFError
        return answer

    def _calibrate(self, target: Target, channel: Channel, answer: str) -> None:
        w = self.w
        if (reading := meter_reading(answer)) is None:
            raise InputError(w("type a number with no unit, such as 0.82"))
        if not reading:
            raise InputError(w("a reading of 0 gives no scale. Measure with the signal on"))
        level = self._level(target, channel)
        keys = target.keys_for(reading, level, self.force, w)
        if not self.dry_run:
            self._save(target, keys)
        self.done.append(target)
        was = reading / keys["scale"] * target.wire.scale
        shown = ", ".join(f"{key} = {value:.7g}" for key, value in keys.items())
        print("  " + w("The monitor read {was}. Now {keys}", was=w.brief(was, 4), keys=shown))

    def _level(self, target: Target, channel: Channel) -> float:
        w, metering = self.w, target.metering
        for waited_s in range(_THROW_WITHIN_S * (metering.manner == "throw")):
            more = channel.wait(1.0)
            samples, clipped = channel.latest()
            if run := metering.run_level(samples, w):
                refuse_unreadable(True, bool(clipped[run[1]].any()), w)
                return run[0]
            # A point's voltage may be that of its supply, which is there between throws too.
            if target.name == "voltage" and metering.always_live(samples):
                break
            if not more or waited_s + 1 == _THROW_WITHIN_S:
                raise InputError(
                    w("no throw was seen on it: the channel is dead, or is another point's")
                )
            if not waited_s:
                print("  " + w("Waiting {n} s for a throw.", n=_THROW_WITHIN_S), flush=True)
        channel.wait(metering.needs_s)
        samples, clipped = channel.latest(metering.needs_s)
        return metering.level(samples, bool(clipped.any()), w)

    def _save(self, target: Target, keys: dict[str, float]) -> None:
        file = SiteFile.open(self.path)
        for key in target.keys.values():
            for name, value in keys.items():
                file.set((*key, name), value)
        if not self.done:
            back_up(self.path)
        file.save()
