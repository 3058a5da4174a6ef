"""How a feeder is shown."""

from monitor.presentation.quantities import KindView, Limits, Quantity

_VOLTS = (Limits("feeder_min_v", "feeder_max_v"),)

VIEW = KindView(
    one={"en": "Feeder", "uk": "Фідер"},
    many={"en": "Feeders", "uk": "Фідери"},
    headlines="feeder_v|feeder_hz|interruptions_count",
    quantities=(
        Quantity("feeder_v", "V", _VOLTS, tile=True),
        Quantity("feeder_b_v", "V", _VOLTS),
        Quantity("feeder_c_v", "V", _VOLTS),
        Quantity("feeder_hz", "Hz"),
        Quantity("unbalance_pct", "%"),
        Quantity("feeder_live", flag=True),
        Quantity("on_load", flag=True),
        Quantity("changeover_s", "s", chart="on_request"),
        Quantity("interruptions_count", chart="on_request"),
    ),
)
