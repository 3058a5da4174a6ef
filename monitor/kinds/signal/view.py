"""How a signal is shown."""

from monitor.presentation.quantities import KindView, Quantity

VIEW = KindView(
    one={"en": "Signal", "uk": "Світлофор"},
    many={"en": "Signals", "uk": "Світлофори"},
    headlines="clearings_count",
    quantities=(
        Quantity("signal_aspect", states="signal_aspect", tile=True),
        Quantity("lamp_a", "A"),
        Quantity("clearings_count", chart="on_request"),
    ),
)
