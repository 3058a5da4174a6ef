"""How a wheel sensor is shown."""

from monitor.presentation.quantities import KindView, Limits, Quantity

VIEW = KindView(
    one={"en": "Wheel sensor", "uk": "Колісний датчик"},
    many={"en": "Wheel sensors", "uk": "Колісні датчики"},
    headlines="axles_count|speed_kmh",
    quantities=(
        Quantity("axles_count", chart="on_request"),
        Quantity("speed_kmh", chart="on_request"),
        Quantity("lobe_v", "V", tile=True),
        Quantity("lobe_ratio", limits=(Limits(high="lobe_ratio_max"),), chart="on_request"),
        Quantity("noise_v", "V"),
        Quantity("rest_v", "V"),
        Quantity("threshold_v", "V", chart="on_request"),
    ),
)
