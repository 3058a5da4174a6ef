"""The plots of a study, as the plain JSON that plotly draws."""

import numpy as np

from monitor.presentation.charts import FAINT, INK, TROUBLE, Figure, Json, titled_axis
from monitor.presentation.wording import Wording
from rules.rail_line import modes
from rules.rail_line.modes import Check, Floats, Quantity, Study, with_rails

_POINTS = 81
_TICKS_OHM_KM = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


def plots(study: Study, words: Wording) -> list[Json]:
    shunt_ohm = study.design.shunt_ohm
    along = {
        "shunt": modes.shunted_v(shunt_ohm),
        "broken_rail": modes.broken_v,
        "cab_signal": modes.cab_a(shunt_ohm),
        "short_circuit": modes.shorted_a,
    }
    by_place = (_along(study, study.checks[name], each, words) for name, each in along.items())
    return [figure.json() for figure in (*_against_ballast(study, words), *by_place)]


def _against_ballast(study: Study, words: Wording) -> list[Figure]:
    design, checks = study.design, study.checks
    wet, dry = design.ballast_ohm_km
    ballasts = np.geomspace(min(wet / 4, checks["broken_rail"].worst.ballast_ohm_km), dry, _POINTS)
    circuit = design.signal.circuit
    varied = with_rails(circuit, np.linspace(*design.rail_shares, 5)[:, None])
    low_v, high_v = (share * study.source_v for share in design.supply_shares)
    axis = titled_axis(words("Ballast, Ω·km"), type="log", tickvals=_TICKS_OHM_KM)
    usual, bold = words("Nominal supply and rails"), {"color": INK, "width": 2}

    levels = modes.clear_v(varied, ballasts)
    normal = _plot("normal", axis, ballasts, low_v * levels, high_v * levels, words)
    normal.trace(_short(study.source_v * modes.clear_v(circuit, ballasts)), usual, True, line=bold)
    for check in (checks["pick_up"], checks["overload"]):
        _mark(normal, check, check.worst.ballast_ohm_km, words)

    # Unwrapped from the dry end, where the phase is the same as the monitor's reading.
    phases, usual_deg = (
        np.degrees(np.unwrap(np.angle(each.solve(ballasts[::-1]).receiver_v)))[..., ::-1]
        for each in (varied, circuit)
    )
    phase = _plot("phase", axis, ballasts, phases, phases, words)
    phase.trace(_short(usual_deg), usual, True, line=bold)

    worst = checks["broken_rail"].worst
    levels = modes.broken_v(varied, ballasts, worst.position_km)
    broken = _plot("worst_break", axis, ballasts, low_v * levels, high_v * levels, words)
    _mark(broken, checks["broken_rail"], worst.ballast_ohm_km, words)
    return [normal, phase, broken]


def _along(study: Study, check: Check, quantity: Quantity, words: Wording) -> Figure:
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
    axis = titled_axis(words("Distance from the feed end, km"))
    plot = _plot(check.name, axis, places, low, high, words)
    _mark(plot, check, check.worst.position_km, words)
    return plot


def _plot(name: str, x_axis: Json, x: Floats, lows: Floats, highs: Floats, w: Wording) -> Figure:
    """A band from the least of the rows of `lows` to the greatest of those of `highs`."""
    figure = Figure(w.language, x_axis, _short(x))
    figure.panel(w.name("line_plot", name), 250, rangemode="tozero")
    edge = {"width": 1, "color": FAINT}
    edges = _short(lows.min(axis=0)), _short(highs.max(axis=0))
    figure.envelope(*edges, w("Over the ranges"), line=edge, hoverinfo="all")
    return figure


def _mark(figure: Figure, check: Check, x: float | None, words: Wording) -> None:
    """The worst case as a dot, and its limit as a dashed line."""
    dot = {"color": TROUBLE, "size": 9}
    figure.trace([check.value], words("Worst case"), True, x=[x], mode="markers", marker=dot)
    if check.limit is not None:
        figure.limit(check.limit, words("Limit"))
        # Room above the limit for its label.
        figure.include(1.12 * check.limit)


def _short(values: Floats) -> list[float]:
    return [float(f"{value:.4g}") for value in values]
