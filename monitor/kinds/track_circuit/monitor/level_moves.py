"""Tells how a level came to where it is: in a step, like a fault, or a ramp, like a train."""

import math
from dataclasses import dataclass
from functools import lru_cache

_SMOOTHING_S = 2.0
_LONGEST_PAUSE_S = 15.0
_NOISY_PATIENCE, _UNEVEN = 1.6, 1.3
_SHORTEST_RAMP_S = 3.0
_LONGEST_RAMP_S = 240.0
"""A train at 2 km/h crosses the longest approach zone, 120 m, in less."""
_BLIP_S = 10.0
_MOST_STRIDES = 256


@dataclass(slots=True)
class Move:
    """A change of level in one direction, as the times and levels of its strides."""

    strides: list[tuple[float, float]]
    rising: bool
    duration_s: float = 0.0
    """From a tenth to nine tenths of the way."""
    substantial: bool = False
    """Too large to be noise."""

    @property
    def start_s(self) -> float:
        return self.strides[0][0]

    @property
    def end_s(self) -> float:
        return self.strides[-1][0]

    @property
    def sharp(self) -> bool:
        return self.duration_s < _SHORTEST_RAMP_S

    @property
    def like_a_train(self) -> bool:
        return not self.sharp and self.end_s - self.start_s < _LONGEST_RAMP_S

    def extend(self, time_s: float, level: float, stride: float) -> None:
        if len(self.strides) == _MOST_STRIDES:
            del self.strides[1::2]
        self.strides.append((time_s, level))
        origin = self.strides[0][1]
        size = abs(level - origin)
        first_s, last_s = (
            next(at_s for at_s, value in self.strides if abs(value - origin) >= share * size)
            for share in (0.1, 0.9)
        )
        self.duration_s = last_s - first_s
        self.substantial = size >= 2 * stride


@lru_cache(maxsize=16)
def _smoothing(step_s: float) -> tuple[float, float]:
    """The weight of a new level, and six deviations of the result for a noise of 1."""
    weight = 1 - math.exp(-step_s / _SMOOTHING_S)
    return weight, 6 * math.sqrt(weight / (2 - weight))


class LevelMoves:
    """Follows one level. It makes a stride each time it has moved further than noise could."""

    def __init__(self, least_stride: float) -> None:
        self.move: Move | None = None
        """The substantial move that brought the level to where it is."""
        self.newest: Move | None = None
        """The same, even if it only ended a blip."""
        self.advanced = False
        """On this tick a ramp went further than the level has been since `forget_range`."""
        self.on_a_ramp = False
        """The latest move is no step, and may not be over."""
        self.pause_s = _LONGEST_PAUSE_S
        """The longest that a train may take over one stride. Noise makes strides longer."""
        self.least_stride = least_stride
        self._latest: Move | None = None
        self._last: Move | None = None
        """The substantial move before `newest`. Below, what `move` was before each of the two."""
        self._before_newest: Move | None = None
        self._earlier: Move | None = None
        self._smooth: float | None = None
        self._anchor = self._landed = 0.0
        self._creeps = False
        self._patience_s = _LONGEST_PAUSE_S
        self._settles_s = -math.inf
        self._lowest, self._highest = math.inf, -math.inf

    def add(self, level: float | None, sigma: float, now_s: float, tick_s: float) -> None:
        self.advanced = False
        self.on_a_ramp = self.on_a_ramp and not self.settled(now_s)
        if level is None or self._smooth is None:
            self._smooth, self._anchor, self._latest = level, level or 0.0, None
            return
        weight, sigmas = _smoothing(tick_s)
        stride, self.pause_s = self.least_stride, self._patience_s
        if sigmas * sigma > stride:
            noisy_s = _LONGEST_PAUSE_S * min(sigmas * sigma / stride, _NOISY_PATIENCE)
            self.pause_s = max(self.pause_s, noisy_s)
            stride = sigmas * sigma
        jumped = abs(level - self._smooth) > stride + 4 * sigma
        self._smooth = level if jumped else self._smooth + weight * (level - self._smooth)
        if abs(self._smooth - self._anchor) >= stride:
            self._stride_to(self._smooth, stride, now_s, tick_s)
        if (move := self.move) and move.sharp:
            if now_s - move.start_s <= _SHORTEST_RAMP_S + _SMOOTHING_S:
                self._landed = self._smooth
            self._creeps = self._landed - self._smooth > stride / 3

    @property
    def stepped(self) -> bool:
        """The latest move was a step, and the level has not crept on down as under a slow train."""
        return self.move is not None and self.move.sharp and not self._creeps

    def manner(self, now_s: float) -> tuple[bool, bool, bool]:
        """What others judge by, to be compared with what it was."""
        return now_s >= self._settles_s, self.on_a_ramp, not self.newest or self.newest.sharp

    def settled(self, now_s: float) -> bool:
        """Whether the level has stood for long enough that its last move must be over."""
        return now_s >= self._settles_s

    def forget_range(self) -> None:
        """Count any further ramp as an advance. Within one range, swings to and fro are not."""
        self._lowest, self._highest = math.inf, -math.inf

    def _take(self, move: Move, stride: float) -> None:
        """A step that undoes the step before it leaves the level as an earlier move made it."""
        if move is not self.newest:
            self._earlier, self._last, self.newest = self._before_newest, self.newest, move
            self._before_newest = self.move
        last = self._last
        blip = last and last.sharp and move.sharp and move.start_s - last.start_s < _BLIP_S
        undone = last and blip and abs(move.strides[-1][1] - last.strides[0][1]) < 2 * stride
        earlier = self._earlier
        drew_near = earlier and not (earlier.sharp or earlier.rising)
        self.move = earlier if undone and drew_near else move

    def _stride_to(self, level: float, stride: float, now_s: float, tick_s: float) -> None:
        rising, move = level > self._anchor, self._latest
        if move and now_s - move.end_s > self.pause_s:
            move = None
        if move and move.rising != rising and abs(level - self._anchor) < 2 * stride:
            # Wheels make an uneven contact: one stride back does not end a move.
            return
        if move is None or move.rising != rising:
            move = self._latest = Move([(now_s - tick_s, self._anchor)], rising)
        # A train's stride may take a little longer than its last one.
        took_s = min(now_s - move.end_s, _LONGEST_PAUSE_S)
        self._patience_s = max(_LONGEST_PAUSE_S, _UNEVEN * took_s)
        move.extend(now_s, level, stride)
        self._anchor = level
        if move.substantial:
            self._take(move, stride)
            self.on_a_ramp = not move.sharp
            self.advanced = self.on_a_ramp and not self._lowest <= level <= self._highest
        self._lowest, self._highest = min(self._lowest, level), max(self._highest, level)
        wait_s = 1 + move.duration_s / 2 if move.substantial else _LONGEST_PAUSE_S / 2
        self._settles_s = now_s + min(wait_s, _LONGEST_PAUSE_S)
