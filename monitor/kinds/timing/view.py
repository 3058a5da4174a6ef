"""How a timing is shown."""

from monitor.presentation.quantities import KindView, Quantity

VIEW = KindView(
    one={"en": "Timing", "uk": "Витримка часу"},
    many={"en": "Timings", "uk": "Витримки часу"},
    headlines="timed_s|operations_count",
    quantities=(
        Quantity("timed_s", "s", tile=True),
        Quantity("operations_count", chart="on_request"),
    ),
)
