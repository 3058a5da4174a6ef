"""The plots of a study, as the plain JSON that plotly draws."""

from typing import Any

import numpy as np

from monitor.cli.line.wording import Words
from rules.rail_line import modes
from rules.rail_line.modes import Check, Floats, Quantity, Study, with_rails

Json = dict[str, Any]

_POINTS = 81
_TICKS_OHM_KM = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
_LINE, _BAND, _MARK, _LIMIT = "#1f5f8b", "rgba(31, 95, 139, 0.18)", "#a83c00", "#59636c"


def plots(study: Study, say: Words) -> list[Json]:
    design, checks = study.design, study.checks
    return [
        *_against_ballast(study, say),
        _along(study, checks["shunt"], modes.shunted_v(design.shunt_ohm), "plot_shunt", say),
        _along(study, checks["broken_rail"], modes.broken_v, "plot_broken", say),
        _along(study, checks["cab_signal"], modes.cab_a(design.shunt_ohm), "plot_cab", say),
        _along(study, checks["short_circuit"], modes.shorted_a, "plot_short", say),
    ]


def _against_ballast(study: Study, say: Words) -> list[Json]:
    design, checks = study.design, study.checks
    wet, dry = design.ballast_ohm_km
    ballasts = np.geomspace(min(wet / 4, checks["broken_rail"].worst.ballast_ohm_km), dry, _POINTS)
    circuit = design.signal.circuit
    varied = with_rails(circuit, np.linspace(*design.rail_shares, 5)[:, None])
    low_v, high_v = (share * study.source_v for share in design.supply_shares)
    axis = {"title": {"text": say("axis_ballast")}, "type": "log", "tickvals": _TICKS_OHM_KM}

    levels = modes.clear_v(varied, ballasts)
    normal = _plot(say("plot_normal"), axis, ballasts, low_v * levels, high_v * levels, say)
    usual_v = study.source_v * modes.clear_v(circuit, ballasts)
    normal["data"].append(_curve(ballasts, usual_v, say("usual")))
    for check in (checks["pick_up"], checks["overload"]):
        _mark(normal, check, check.worst.ballast_ohm_km, say)

    # Unwrapped from the dry end, where the phase is the same as the monitor's reading.
    phases, usual_deg = (
        np.degrees(np.unwrap(np.angle(each.solve(ballasts[::-1]).receiver_v)))[..., ::-1]
        for each in (varied, circuit)
    )
    phase = _plot(say("plot_phase"), axis, ballasts, phases, phases, say)
    phase["data"].append(_curve(ballasts, usual_deg, say("usual")))

    worst = checks["broken_rail"].worst
    levels = modes.broken_v(varied, ballasts, worst.position_km)
    broken = _plot(say("plot_broken_ballast"), axis, ballasts, low_v * levels, high_v * levels, say)
    _mark(broken, checks["broken_rail"], worst.ballast_ohm_km, say)
    return [normal, phase, broken]


def _along(study: Study, check: Check, quantity: Quantity, title: str, say: Words) -> Json:
    """A mode against the position of its shunt or break, over all the other ranges."""
    design = study.design
    feed = design.code if design.code and check.mode == "cab_signal" else design.signal
    places = np.linspace(0, feed.circuit.length_km, _POINTS)
    ballasts = np.append(np.geomspace(*design.ballast_ohm_km, 20), check.worst.ballast_ohm_km)
    varied = with_rails(feed.circuit, np.linspace(*design.rail_shares, 5)[:, None, None])
    per_volt = quantity(varied, ballasts[:, None], places).reshape(-1, _POINTS)
    nominal_v = check.source_v / design.supply_shares[0 if check.at_least else 1]
    power = 2 if check.unit == "va" else 1
    low, high = (per_volt * (share * nominal_v) ** power for share in design.supply_shares)
    plot = _plot(say(title), {"title": {"text": say("axis_place")}}, places, low, high, say)
    _mark(plot, check, check.worst.position_km, say)
    return plot


def _plot(title: str, x_axis: Json, x: Floats, lows: Floats, highs: Floats, say: Words) -> Json:
    """A band from the least of the rows of `lows` to the greatest of those of `highs`."""
    edge = {"line": {"width": 1, "color": _LINE}}
    return {
        "data": [
            _curve(x, lows.min(axis=0), say("band")) | edge | {"showlegend": False},
            _curve(x, highs.max(axis=0), say("band"))
            | edge
            | {"fill": "tonexty", "fillcolor": _BAND},
        ],
        "layout": {
            "title": {"text": title, "x": 0.02, "font": {"size": 14}},
            "xaxis": x_axis | {"title": x_axis["title"] | {"standoff": 4}, "automargin": True},
            "yaxis": {"rangemode": "tozero"},
            "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
            "margin": {"l": 52, "r": 16, "t": 40, "b": 120},
            "font": {"family": "system-ui, sans-serif"},
            "shapes": [],
            "showlegend": True,
        },
    }


def _curve(x: Floats, y: Floats, name: str) -> Json:
    line = {"color": _LINE, "width": 2}
    return {"x": _short(x), "y": _short(y), "name": name, "mode": "lines", "line": line}


def _mark(plot: Json, check: Check, x: float | None, say: Words) -> None:
    """The worst case as a dot, and its limit as a dashed line."""
    listed = any(trace["mode"] == "markers" for trace in plot["data"])
    dot = {"mode": "markers", "marker": {"color": _MARK, "size": 9}, "showlegend": not listed}
    plot["data"].append({"x": [x], "y": [check.value], "name": say("worst")} | dot)
    if check.limit is not None:
        label = {"text": say("limit"), "textposition": "start", "font": {"color": _LIMIT}}
        across = {"xref": "paper", "x0": 0, "x1": 1, "y0": check.limit, "y1": check.limit}
        dashed = {"color": _LIMIT, "width": 1, "dash": "dash"}
        # Room above the limit for its label.
        shown = plot["layout"]["yaxis"].setdefault("autorangeoptions", {"include": []})
        shown["include"].append(1.12 * check.limit)
        plot["layout"]["shapes"].append({"type": "line", "line": dashed, "label": label} | across)


def _short(values: Floats) -> list[float]:
    return [float(f"{value:.4g}") for value in values]
