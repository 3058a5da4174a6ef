"""How a signal is shown."""

from collections.abc import Mapping

from monitor.presentation.quantities import Drawn, KindView, Quantity
from rules.signals import PROCEED, STOP, Aspect


def _symbol(values: Mapping[str, float | None]) -> Drawn:
    if (aspect := values.get("signal_aspect")) is None:
        return Drawn("unknown", "?")
    state = (
        "stop" if aspect in STOP
        else "go" if aspect == Aspect.GREEN
        else "caution" if aspect in (*PROCEED, Aspect.CALLING_ON)
        else "odd"
    )  # fmt: skip
    return Drawn(state, wording=("signal_aspect", aspect))


VIEW = KindView(
    one={"en": "Signal", "uk": "Світлофор"},
    many={"en": "Signals", "uk": "Світлофори"},
    symbol=_symbol,
    headlines="clearings_count",
    quantities=(
        Quantity("signal_aspect", states="signal_aspect", tile=True),
        Quantity("lamp_a", "A"),
        Quantity("clearings_count", chart="on_request"),
    ),
)
