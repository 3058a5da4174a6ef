"""A point's throws: over its reference, as a trend, and before and after maintenance."""

import math
from collections.abc import Sequence
from statistics import median

from monitor.kinds.point.view import PHASES
from monitor.kinds.point.view.throws import Comparison, Reference, StoredThrow, ThrowFigures
from monitor.presentation.charts import (
    FAINT,
    INK,
    MUTED,
    TROUBLE,
    Figure,
    Json,
    label,
    time_axis,
    titled_axis,
)
from monitor.presentation.wording import Wording

_MOST_DIRECTIONS = 4
_SYMBOLS = ("circle", "square-open", "triangle-up", "cross")


def overlay_chart(
    throws: Sequence[StoredThrow],
    chosen: StoredThrow | None,
    references: Sequence[Reference],
    words: Wording,
) -> Json | None:
    """A panel for each direction. The chosen throw, or else the newest, is drawn in full."""
    throws = [throw for throw in (chosen, *throws) if throw and throw.curve]
    if not throws:
        return None
    figure = _curves_figure(words)
    for direction in _directions(throws):
        first, *others = (throw for throw in throws if throw.direction == direction)
        title = f"{_title(first, words)} · {words.time(first.time)}"
        healthy = [throw for throw in others if not throw.findings]
        figure.panel(title, 250, range=_load_range([first, *healthy]))
        reference = next((r for r in references if r.direction == direction), None)
        if reference and reference.unit == first.unit:
            _draw_reference(figure, reference, words)
        for other in others:
            _draw_curve(figure, other, words("Earlier throws"), color=FAINT, width=0.8)
        _draw_curve(figure, first, words("This throw"), color=INK, width=2.2)
        spans = sorted((span, phase) for phase, span in first.phases.items() if span[0] < span[1])
        for index, (span, phase) in enumerate(spans):
            text = str(PHASES.index(phase) + 1) if phase in PHASES else words.term(phase)
            figure.stretch(*span, text, shaded=index % 2 == 0)
        if first.findings:
            _mark_findings(figure, first, reference, words)
    return figure.json()


def comparison_chart(comparison: Comparison, words: Wording) -> Json | None:
    everything = [throw for throw in comparison.after + comparison.before if throw.curve]
    if not everything:
        return None
    figure = _curves_figure(words)
    for direction in _directions(everything):
        first = next(throw for throw in everything if throw.direction == direction)
        figure.panel(_title(first, words), 170, range=_load_range(everything))
        for side, throws, colour, dash in (
            (words("Before"), comparison.before, FAINT, "dot"),
            (words("After"), comparison.after, INK, "solid"),
        ):
            for throw in throws:
                if throw.direction == direction:
                    _draw_curve(figure, throw, side, color=colour, width=1.2, dash=dash)
    return figure.json()


def trend_chart(
    throws: Sequence[ThrowFigures], maintained_at: float | None, words: Wording
) -> Json | None:
    if not throws:
        return None
    first, last = throws[0].time, throws[-1].time
    margin_s = max(30, (last - first) / 40)
    figure = Figure(words.language, time_axis(*map(words.iso, (first - margin_s, last + margin_s))))
    mean = f"{words('Mean load')}, {words.unit(throws[-1].unit)}"
    # A point that is watched through its contacts alone has no load.
    loads = [(mean, "mean")] if throws[-1].unit else []
    for title, field in ((words("Duration, s"), "duration_s"), *loads):
        # An axis fitted to a healthy point's scatter would make it look like a drift.
        usual = median(getattr(throw, field) for throw in throws)
        figure.panel(title, 130, autorangeoptions={"include": [0.85 * usual, 1.15 * usual]})
        series = [
            (words.direction(direction), [t for t in throws if t.direction == direction], symbol)
            for direction, symbol in zip(_directions(throws), _SYMBOLS, strict=False)
        ]
        for name, some, symbol in series:
            _draw_points(figure, some, field, name, words, color=MUTED, size=5, symbol=symbol)
        if flagged := [throw for throw in throws if throw.findings]:
            name = words("With findings")
            _draw_points(figure, flagged, field, name, words, color=TROUBLE, size=8, symbol="x")
        if maintained_at and maintained_at >= first:
            figure.mark(words.iso(maintained_at), words("Maintenance"))
    return figure.json()


def _curves_figure(words: Wording) -> Figure:
    axis = titled_axis(words("Time, s"), showgrid=False, rangemode="nonnegative")
    return Figure(words.language, axis)


def _directions(throws: Sequence[StoredThrow | ThrowFigures]) -> list[str | None]:
    return sorted({throw.direction for throw in throws}, key=str)[:_MOST_DIRECTIONS]


def _load_range(throws: Sequence[StoredThrow]) -> list[float]:
    """The starting surge may run off the top: drawn whole, it would flatten all that follows."""
    peak = max(value or 0 for throw in throws for value in (0, *throw.curve))
    running = max(v or 0 for throw in throws for v in (0, *throw.curve[_surge_samples(throw) :]))
    return [0, min(1.05 * peak, 1.8 * running or peak)]


def _surge_samples(throw: StoredThrow) -> int:
    end_s = throw.phases.get("surge", (0, 0))[1]
    return math.ceil(min(max(end_s, 0) * throw.curve_rate_hz, len(throw.curve)))


def _title(throw: StoredThrow, words: Wording) -> str:
    return f"{words.direction(throw.direction)}, {words.unit(throw.unit)}"


def _draw_curve(figure: Figure, throw: StoredThrow, name: str, **line: object) -> None:
    figure.trace(throw.curve, name, True, dx=1 / throw.curve_rate_hz, line=line)


def _draw_points(
    figure: Figure,
    throws: Sequence[ThrowFigures],
    field: str,
    name: str,
    words: Wording,
    **marker: object,
) -> None:
    times = [words.iso(throw.time) for throw in throws]
    values = [getattr(throw, field) for throw in throws]
    figure.trace(values, name, True, x=times, mode="markers", marker=marker)


def _draw_reference(figure: Figure, reference: Reference, words: Wording) -> None:
    step_s = 1 / reference.curve_rate_hz
    figure.envelope(reference.low, reference.high, words("Usual range"), dx=step_s)
    line = {"color": MUTED, "width": 1.5, "dash": "dash"}
    figure.trace(reference.curve, words("Reference"), True, dx=step_s, line=line)


def _mark_findings(
    figure: Figure, throw: StoredThrow, reference: Reference | None, words: Wording
) -> None:
    colour = MUTED if throw.test else TROUBLE
    codes = "<br>".join(f"▲ {label(code)}" for code in throw.findings)
    place = {"x": 1, "xref": "paper", "xanchor": "right", "yanchor": "top", "align": "right"}
    figure.note(codes, font={"color": colour, "weight": 600}, bgcolor="#fbfcfc", **place)
    if reference is None or reference.unit != throw.unit:
        return
    pace = reference.curve_rate_hz / throw.curve_rate_hz
    # The surge is too steep to compare sample by sample, and a reference has no detection tail.
    first = _surge_samples(throw)
    last = throw.phases.get("tail", (math.inf, 0))[0] * throw.curve_rate_hz
    outside = [
        value if first <= index < last and _departs(value, reference, round(index * pace)) else None
        for index, value in enumerate(throw.curve)
    ]
    marker = {"color": colour, "size": 4, "symbol": "diamond"}
    step_s = 1 / throw.curve_rate_hz
    figure.trace(
        outside, words("Outside the usual range"), True, dx=step_s, mode="markers", marker=marker
    )


def _departs(value: float | None, reference: Reference, index: int) -> bool:
    if value is None:
        return False
    if index >= min(len(reference.low), len(reference.high)):
        return True
    low, high = reference.low[index], reference.high[index]
    return low is not None and high is not None and not low <= value <= high
