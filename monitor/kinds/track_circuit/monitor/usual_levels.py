"""What a circuit's quantities usually are while it is clear and at rest."""

import math
from collections import deque
from collections.abc import Mapping

_PRESENT_S = 1.5
_USUAL_S = 20.0
_NEAR = 0.06
_STEP_SAMPLES = 3
_ADOPT_LOWER_S = 600.0
_LOWEST_RISE_PER_S = 0.2 / 3600
_KEEP_FIRST_S, _KEEP_EVERY_S = 60.0, 3600.0
_DRY_MEMORY_S = 3 * 86_400.0


class UsualLevels:
    """Follows slow drift, and stands still through trains and sudden faults.

    Levels are given per volt of the generator where that is measured, so that the supply's swings
    do not look like changes on the line.
    """

    def __init__(self) -> None:
        self.present: dict[str, float] = {}
        self.rested_s = 0.0
        """For how long in all the usual levels have been followed."""
        self._usual: dict[str, float] = {}
        self._dry: dict[str, float] = {}
        self._lowest_feed: float | None = None
        self._away_s = 0.0
        self._kept: dict[str, float] = {}
        self._keep_at_s, self._inherited = _KEEP_FIRST_S, False
        self._recent: deque[tuple[float, float | None]] = deque(maxlen=_STEP_SAMPLES)
        """The receiver against its usual level, and the feed current."""
        self._feed_before: float | None = None
        self._steepest, self._deepest, self._latest = 0.0, 1.0, 1.0

    def add(
        self, levels: Mapping[str, float], at_rest: bool, step_s: float, good_signal: bool
    ) -> None:
        """Take the known quantities. `at_rest`: the circuit is clear, still and fed properly."""
        weight = 1 - math.exp(-step_s / _PRESENT_S)
        was = self.present
        self.present = {
            name: level
            if abs(level - was.get(name, math.inf)) > 0.1 * level
            else was[name] + weight * (level - was[name])
            for name, level in levels.items()
        }
        ratio = self.ratio("receiver")
        if ratio is not None:
            self._trace_fall(ratio)
        if not at_rest or "receiver" not in levels:
            return
        if self._inherited and good_signal:
            ratio, self._inherited = None, False
        if ratio is not None and abs(ratio - 1) <= _NEAR:
            self._away_s = 0.0
            self.rested_s += step_s
            self._follow(step_s)
            return
        self._away_s += step_s
        # A higher level is soon believed: the usual one may have been learned beside a train.
        if ratio is None or self._away_s >= (_USUAL_S if ratio > 1 else _ADOPT_LOWER_S):
            self._usual = dict(self.present)
            if ratio is None or (self.sag() or 1) >= 1 or (ratio < 1 and self.fell_in_a_step()):
                self._dry = dict(self.present)
            self._lowest_feed = self.present.get("feed_current")
            self._away_s = 0.0

    def glance(self, levels: Mapping[str, float]) -> None:
        """Take the quantities at once, if one has jumped."""
        was = self.present
        if any(abs(level - was.get(name, level)) > 0.1 * level for name, level in levels.items()):
            self.present = dict(levels)
            if (ratio := self.ratio("receiver")) is not None:
                self._trace_fall(ratio, keep=False)

    def kept(self) -> dict[str, float]:
        """The usual levels, for the next start. They change rarely, since they go to flash."""
        moved = (
            abs(x - self._kept.get(name, 0.0)) > _NEAR / 2 * x for name, x in self._usual.items()
        )
        if self.rested_s >= self._keep_at_s and any(moved):
            self._kept, self._keep_at_s = dict(self._usual), self.rested_s + _KEEP_EVERY_S
        return self._kept

    def restore(self, kept: Mapping[str, float]) -> None:
        """Take the levels of the last run. The first good signal replaces them."""
        self._kept = {name: float(level) for name, level in kept.items()}
        self._usual, self._dry = dict(self._kept), dict(self._kept)
        self._lowest_feed, self._inherited = self._kept.get("feed_current"), True

    def feed_share(self, levels: Mapping[str, float | None]) -> float | None:
        """A raw feed current against its usual level."""
        usual, drive_v = self._usual.get("feed_current"), levels.get("generator", 1.0)
        return _ratio(levels.get("feed_current"), usual and drive_v and usual * drive_v)

    def ratio(self, name: str) -> float | None:
        """A quantity against its usual level."""
        return _ratio(self.present.get(name), self._usual.get(name))

    def fell_in_a_step(self) -> bool:
        """Whether the receiver lost most of what it lacks within a few seconds."""
        return self._steepest > 0.6 * (1 - self._latest)

    def feed_step(self) -> float | None:
        """The feed current against what it was just before the receiver's steepest fall."""
        stepped = self._steepest > 0.15 and self._latest < 1 - _NEAR
        # After a train, the steepest fall was the train's.
        stepped &= not (self.came_from_below() and self._latest > 0.15)
        return _ratio(self.present.get("feed_current"), self._feed_before) if stepped else None

    def came_from_below(self) -> bool:
        """Whether the receiver has been far lower since it was last usual, as under a train."""
        return self._deepest < self._latest / 2

    def feed_left(self) -> float | None:
        """The feed current against the lowest that has been usual in the last hour or so.

        A slow train raises the current long before it lowers the receiver, and is learned.
        """
        return _ratio(self.present.get("feed_current"), self._lowest_feed)

    def dry_ratio(self, name: str) -> float | None:
        """A quantity against what it was when the receiver last stood highest."""
        return _ratio(self.present.get(name), self._dry.get(name))

    def sag(self) -> float | None:
        """The usual receiver level against its highest of the last days."""
        return _ratio(self._usual.get("receiver"), self._dry.get("receiver"))

    def rose(self, name: str, times: float, by: float) -> bool:
        """Whether a quantity is so many times its usual level, and also above it by so much."""
        present, usual = self.present.get(name), self._usual.get(name)
        return (
            present is not None and usual is not None and present > max(times * usual, usual + by)
        )

    def _trace_fall(self, ratio: float, *, keep: bool = True) -> None:
        self._latest = ratio
        if ratio >= 1 - _NEAR:
            self._steepest, self._deepest = 0.0, 1.0
        elif self._recent:
            highest = max(was for was, _ in self._recent)
            if highest - ratio > 0.9 * self._steepest:
                self._feed_before = next(a for x, a in reversed(self._recent) if x > highest - 0.03)
            self._steepest = max(self._steepest, highest - ratio)
            self._deepest = min(self._deepest, ratio)
        if keep:
            self._recent.append((ratio, self.present.get("feed_current")))

    def _follow(self, step_s: float) -> None:
        weight = 1 - math.exp(-step_s / _USUAL_S)
        for name, level in self.present.items():
            usual = self._usual.setdefault(name, level)
            # A quantity that has jumped while the receiver has not is a symptom: it is kept.
            pace = weight if abs(level - usual) <= 0.5 * usual else weight * _USUAL_S / 3600
            self._usual[name] = usual + pace * (level - usual)
        drier = self._usual["receiver"] >= self._dry["receiver"]
        for name, usual in self._usual.items():
            dry = self._dry.get(name, usual)
            self._dry[name] = (
                usual if drier else dry + min(1, step_s / _DRY_MEMORY_S) * (usual - dry)
            )
        if (feed := self._usual.get("feed_current")) is not None:
            lowest = self._lowest_feed or feed
            self._lowest_feed = min(feed, lowest * (1 + _LOWEST_RISE_PER_S * step_s))


def _ratio(value: float | None, reference: float | None) -> float | None:
    return value / reference if value is not None and reference and reference > 0 else None
