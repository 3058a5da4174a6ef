"""How a traction return current is shown."""

from monitor.presentation.quantities import KindView, Quantity

BAND = r"band_(\d{1,6})_a"
"""A band's level, and its limit too."""

VIEW = KindView(
    one={"en": "Return current", "uk": "Зворотний струм"},
    many={"en": "Traction return currents", "uk": "Зворотні тягові струми"},
    rank=3,
    headlines=BAND,
    quantities=(
        Quantity("asymmetry_pct", "%", chart="limited"),
        Quantity(BAND, "A", chart="limited", worst_of="worst_band", card=None),
        Quantity("rectifier_a", "A", chart="limited"),
        Quantity("six_pulse_a", "A", chart="limited"),
        Quantity("dc_pulse_count", chart="limited"),
        Quantity("magnetising_a", "A", chart="limited"),
        Quantity(r"band_\d+_filter_a", "A", chart="on_request", card="signal_details"),
        Quantity(r"receiver_equivalent_\d+_ma", "mA", chart="on_request", card="signal_details"),
    ),
    extras="view.bands:Bands",
)
