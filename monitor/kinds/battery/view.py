"""How a battery is shown."""

from monitor.presentation.quantities import KindView, Limits, Quantity

VIEW = KindView(
    one={"en": "Battery", "uk": "Батарея"},
    many={"en": "Batteries", "uk": "Батареї"},
    headlines="battery_v|drawn_ah",
    quantities=(
        Quantity("battery_v", "V", (Limits("float_min_v", "boost_max_v"),), tile=True),
        Quantity("battery_a", "A"),
        Quantity("discharging", flag=True),
        Quantity("drawn_ah", chart="on_request"),
        Quantity("time_left_h", "h", (Limits(low="reserve_min_h"),), chart="on_request"),
        Quantity("capacity_ah", chart="limited"),
    ),
)
