"""A capture's inputs around its alarm, and an alarm's episodes laid over one another."""

from monitor.hub.views.details import AssetDescription
from monitor.hub.web.charts.levels import draw_limits
from monitor.presentation.charts import FAINT, INK, Figure, Json, titled_axis
from monitor.presentation.quantities import view_of
from monitor.presentation.wording import Wording
from monitor.transport.captures import Trace, Traces

_MOST_PANELS = 12


def capture_chart(traces: Traces, asset: AssetDescription, words: Wording) -> Json | None:
    figure = Figure(words.language, titled_axis(words("Seconds from the raise")))
    for number, trace in enumerate(traces.inputs[:_MOST_PANELS]):
        title = _panel(figure, [trace], asset, words)
        _draw(figure, trace, title, INK)
        figure.mark(0, "" if number else words("Raised"))
    return figure.json() if traces.inputs else None


def episodes_chart(traces: Traces, asset: AssetDescription, words: Wording) -> Json | None:
    """Each begins at zero. One fault gives one shape, and chance gives many."""
    if not (traces.episodes and traces.episodes[-1].inputs):
        return None
    figure = Figure(words.language, titled_axis(words("Seconds from the start of each episode")))
    for name in [trace.input for trace in traces.episodes[-1].inputs][:_MOST_PANELS]:
        laid = [t for episode in traces.episodes for t in episode.inputs if t.input == name]
        _panel(figure, laid, asset, words)
        for earlier in laid[:-1]:
            _draw(figure, earlier, words("Earlier episodes"), FAINT, legend=True)
        _draw(figure, laid[-1], words("Last episode shown"), INK, legend=True)
        figure.mark(0, "")
    return figure.json()


def _panel(figure: Figure, traces: list[Trace], asset: AssetDescription, words: Wording) -> str:
    """Begin the panel of one input, with the limits of the value that is measured from it."""
    view, first = view_of(asset.kind), traces[0]
    role, dot, part = first.input.partition(".")
    title = f"{part}: " * bool(part) + words.input(role, asset.kind)
    if first.shows == "contact":
        figure.panel(title, 36, range=[-0.1, 1.1], tickvals=[0, 1], fixedrange=True)
        return title
    named = (f"{role}_{unit}{dot}{part}" for unit in ("v", "a"))
    value = next((name for name in named if words.term(name) != name), None)
    title = words.term(value) if value else title
    if first.shows == "rms":
        # Limits apply to what is measured in the waveform, and this is all of it.
        title = words("{input}, RMS of the whole waveform", input=title)
    zones = view.limits_of(value, asset.limits) if value and first.shows == "level" else ()
    figure.panel(title, 200 if len(zones) > 2 else 120)
    peak = max((level or 0 for trace in traces for level in trace.values), default=0)
    draw_limits(figure, zones, peak, asset, words)
    return title


def _draw(figure: Figure, trace: Trace, name: str, colour: str, legend: bool = False) -> None:
    times_s = [round(trace.start_s + n * trace.step_s, 3) for n in range(len(trace.values))]
    figure.trace(trace.values, name, legend, x=times_s, line={"color": colour, "width": 1.4})
