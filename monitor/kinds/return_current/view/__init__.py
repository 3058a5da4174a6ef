"""How a traction return current is shown."""

from monitor.presentation.quantities import KindView, Limits, Quantity

VIEW = KindView(
    one={"en": "Return current", "uk": "Зворотний струм"},
    many={"en": "Traction return currents", "uk": "Зворотні тягові струми"},
    rank=3,
    quantities=(
        Quantity("asymmetry_pct", "%", (Limits(high="asymmetry_max_pct"),)),
        # A band's limit bears the band's own name.
        Quantity(r"band_\d{1,6}_a", "A", worst_of="worst_band", card=None),
        Quantity("rectifier_a", "A", (Limits(high="rectifier_max_a"),)),
        Quantity("dc_pulse_count", "", (Limits(high="dc_pulse_max_count"),)),
        Quantity("magnetising_a", "A", (Limits(high="magnetising_max_a"),)),
        Quantity(r"band_\d+_filter_a", "A", chart="on_request", card="signal_details"),
        Quantity(r"receiver_equivalent_\d+_ma", "mA", (Limits(high="receiver_equivalent_max_ma"),),
                 chart="on_request", card="signal_details"),
    ),
)  # fmt: skip
