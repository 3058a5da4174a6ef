"""How a hump track is shown."""

from monitor.presentation.quantities import KindView, Limits, Quantity

VIEW = KindView(
    one={"en": "Hump track", "uk": "Сортувальна колія"},
    many={"en": "Hump tracks", "uk": "Сортувальні колії"},
    headlines="free_length_m|cut_speed_kmh",
    quantities=(
        Quantity("free_length_m", "m", (Limits(low="free_length_min_m"),), tile=True, dips=True),
        Quantity("free_length_error_m", "m", chart="on_request"),
        Quantity("cut_speed_kmh"),
        Quantity("response_misfit_pct", chart="on_request"),
        Quantity("rails_calibrated", flag=True, chart="on_request"),
    ),
)
