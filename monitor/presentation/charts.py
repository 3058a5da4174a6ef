"""The look that all charts share: panels one above another, in greys, with colour for trouble."""

import html
from typing import Any

from monitor.presentation.numbers import decimal_mark
from rules.catalogue import Language

INK = "#23282d"
MUTED = "#667079"
FAINT = "#a9b0b7"
BAND = "rgba(90, 100, 110, 0.13)"
SOFT_BAND = "rgba(90, 100, 110, 0.06)"
TROUBLE = "#c8500a"

_GRID = "#e0e3e6"
_BEHIND_TEXT = "rgba(251, 252, 252, 0.75)"
_TITLE_PX = 30
_AXIS_PX = 44
# Its labels stand off, or the first would touch the lowest of the y axis.
_X_AXIS = {"gridcolor": _GRID, "zeroline": False, "automargin": True, "ticklabelstandoff": 5}

Json = dict[str, Any]


def label(text: str) -> str:
    """Plotly reads tags and links in any text that it shows."""
    return html.escape(text, quote=False)


class Figure:
    """Add a panel, then draw into it. All panels share their x axis."""

    def __init__(self, language: Language, x_axis: Json, shared_x: list[Any] | None = None) -> None:
        """`shared_x` serves every trace that has no x of its own, and is sent only once."""
        self._data: list[Json] = []
        self._panels: list[tuple[int, Json]] = []
        self._shared_x = shared_x
        self._layout: Json = {
            "xaxis": _X_AXIS | x_axis,
            "shapes": [],
            "annotations": [],
            "font": {"color": INK, "size": 12, "family": "system-ui, sans-serif"},
            "separators": f"{decimal_mark(language)} ",
            "paper_bgcolor": "rgba(0, 0, 0, 0)",
            "plot_bgcolor": "#fbfcfc",
            "margin": {"l": 48, "r": 12, "t": _TITLE_PX, "b": _AXIS_PX},
            "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
            "hoverlabel": {"namelength": -1},
        }

    def panel(self, title: str, height_px: int, **y_axis: Any) -> None:
        self._panels.append((height_px, {"gridcolor": _GRID, "zeroline": False} | y_axis))
        place = {"x": 0, "xref": "paper", "xanchor": "left", "yanchor": "bottom"}
        self.note(label(title), font={"weight": 600}, **place)

    def trace(self, y: list[Any], name: str, legend: bool = False, **style: Any) -> None:
        """With `legend`, the first trace of each name appears there and stands for them all."""
        listed = any(t["showlegend"] and t["name"] == label(name) for t in self._data)
        plain = {"type": "scatter", "mode": "lines", "y": y, "yaxis": self._y, "name": label(name)}
        shown = {"showlegend": legend and not listed, "legendgroup": label(name)}
        self._data.append(plain | shown | style)

    def envelope(self, low: list[Any], high: list[Any], name: str, **style: Any) -> None:
        """Shade between two curves of the same x."""
        quiet: Json = {"line": {"width": 0}, "hoverinfo": "skip"} | style
        self.trace(low, name, **quiet)
        self.trace(high, name, True, fill="tonexty", fillcolor=BAND, **quiet)

    def band(self, low: float, high: float, fill: str) -> None:
        """Shade the levels that are allowed."""
        self._shape("rect", x0=0, x1=1, y0=low, y1=high, fillcolor=fill, line={"width": 0})

    def limit(self, level: float, text: str, below: bool = False) -> None:
        dashed = {"color": MUTED, "width": 1, "dash": "dash"}
        self._shape("line", x0=0, x1=1, y0=level, y1=level, line=dashed, layer="above")
        place = {"x": 0, "xref": "paper", "xanchor": "left", "y": level, "yref": self._y}
        place |= {"bgcolor": _BEHIND_TEXT, "borderpad": 0}
        font = {"size": 10, "color": MUTED}
        self.note(label(text), yanchor="top" if below else "bottom", font=font, **place)

    def include(self, level: float) -> None:
        """Make the panel's axis reach this level."""
        self._panels[-1][1].setdefault("autorangeoptions", {"include": []})["include"].append(level)

    def stretch(self, start: float, end: float, text: str, shaded: bool) -> None:
        """A labelled part of the x axis."""
        if shaded:
            whole = {"yref": f"{self._y} domain", "y0": 0, "y1": 1, "line": {"width": 0}}
            self._shape("rect", xref="x", x0=start, x1=end, fillcolor=SOFT_BAND, **whole)
        place = {"x": (start + end) / 2, "xref": "x", "y": 0, "yanchor": "bottom"}
        self.note(label(text), font={"size": 11, "color": MUTED, "weight": 600}, **place)

    def mark(self, x: float | str, text: str) -> None:
        """A labelled vertical line across the panel."""
        dotted = {"color": MUTED, "width": 1, "dash": "dot"}
        self._shape("line", xref="x", x0=x, x1=x, yref=f"{self._y} domain", y0=0, y1=1, line=dotted)
        font = {"size": 10, "color": MUTED}
        self.note(label(text), x=x, xref="x", xanchor="left", yanchor="top", font=font)

    def note(self, markup: str, **place: Any) -> None:
        """Text at the top of the panel, unless `place` says otherwise."""
        top = {"text": markup, "showarrow": False, "y": 1, "yref": f"{self._y} domain"}
        self._layout["annotations"].append(top | place)

    def json(self) -> Json:
        total_px = sum(height_px + _TITLE_PX for height_px, _ in self._panels) - _TITLE_PX
        top_px = total_px
        for number, (height_px, axis) in enumerate(self._panels, 1):
            domain = [(top_px - height_px) / total_px, top_px / total_px]
            self._layout[f"yaxis{number if number > 1 else ''}"] = axis | {"domain": domain}
            top_px -= height_px + _TITLE_PX
        self._layout["xaxis"]["anchor"] = self._y
        self._layout["showlegend"] = any(trace["showlegend"] for trace in self._data)
        self._layout["height"] = total_px + _TITLE_PX + _AXIS_PX * (1 + self._layout["showlegend"])
        return {"data": self._data, "layout": self._layout, "x": self._shared_x}

    @property
    def _y(self) -> str:
        return f"y{len(self._panels)}" if len(self._panels) > 1 else "y"

    def _shape(self, kind: str, **fields: Any) -> None:
        plain = {"type": kind, "layer": "below", "xref": "paper", "yref": self._y}
        self._layout["shapes"].append(plain | fields)


def titled_axis(title: str, **style: Any) -> Json:
    return {"title": {"text": title, "standoff": 6}} | style


def time_axis(start: str, end: str) -> Json:
    """Dates in digits, which read the same in both languages."""
    formats = [
        {"dtickrange": [None, 59_999], "value": "%H:%M:%S"},
        {"dtickrange": [60_000, 86_399_999], "value": "%H:%M\n%d.%m"},
        {"dtickrange": [86_400_000, None], "value": "%d.%m"},
    ]
    return {
        "type": "date",
        "range": [start, end],
        "tickformatstops": formats,
        "hoverformat": "%d.%m.%Y %H:%M:%S",
    }
