"""How a track circuit is shown."""

from collections.abc import Mapping

from monitor.presentation.quantities import Drawn, KindView, Limits, Quantity

_CLEAR = (
    Limits("receiver_min_v", "receiver_max_v", "outer"),
    Limits("receiver_warn_low_v", "receiver_warn_high_v", "warning"),
)
_SHUNTED = (Limits(high="shunt_max_v", high_label="shunt_maximum"),)
_RELAY = (Limits("relay_min_v", "relay_max_v"), Limits(high="relay_down_max_v"))


def _symbol(values: Mapping[str, float | None]) -> Drawn:
    occupied, number = values.get("occupied"), values.get("movement_number")
    if not occupied:
        return Drawn("unsure" if occupied is None else "clear")
    if values.get("accounted") == 0:
        return Drawn("unexplained")
    # The numbers grow for as long as the station runs, and their ends tell trains apart.
    return Drawn("occupied", "" if number is None else f"{number % 1000:.0f}")


VIEW = KindView(
    one={"en": "Circuit", "uk": "Коло"},
    many={"en": "Track circuits", "uk": "Рейкові кола"},
    rank=1,
    symbol=_symbol,
    headlines="clear_v|residual_v|generator_v|carrier_hz|ballast_ohm_km",
    extras="view.passes:LastPass",
    # An hour's mean of a clear and a shunted receiver would mean nothing.
    quantities=(
        Quantity("receiver_v", "V", _CLEAR + _SHUNTED, chart="reading", dips=True,
                 shows_trains=True, tile=True, tile_digits=2),
        Quantity("clear_v", "V", _CLEAR, chart="hour"),
        Quantity("residual_v", "V", _SHUNTED, chart="hour"),
        Quantity("generator_v", "V", (Limits("generator_min_v", "generator_max_v"),)),
        Quantity("filter_v", "V", (Limits("filter_min_v", "filter_max_v"),)),
        Quantity("relay_v", "V", _RELAY, chart="reading", dips=True, shows_trains=True),
        Quantity("ripple_v", "V", (Limits(high="ripple_max_v"),)),
        Quantity("code_v", "V", (Limits("code_min_v"),), dips=True, card="cab_signal"),
        Quantity("code_current_a", "A", (Limits("code_current_min_a"),), dips=True,
                 card="cab_signal"),
        Quantity("supply_v", "V", (Limits("supply_min_v", "supply_max_v"),)),
        Quantity("ballast_ohm_km", "Ω·km", (Limits("ballast_min_ohm_km"),)),
        Quantity("lag_deg", "°", (Limits("lag_min_deg", "lag_max_deg"),), dips=True),
        Quantity("relay_up", flag=True, chart="on_request", shows_trains=True),
        Quantity("accounted", flag=True, chart="on_request", card=None),
        Quantity("movement_number", chart="on_request", card=None),
        Quantity("occupied", flag=True, chart="reading"),
        Quantity("fk", flag=True, chart="on_request"),
        Quantity("k[1-8]", states="criterion", chart="on_request", card=None),
        Quantity("k9", states="k9", chart="on_request",
                 shows_trains=True, card=None),
        Quantity("code_aspect", states="code_aspect", chart="on_request", card="cab_signal"),
        Quantity("code_(?!.*(mains|harmonic|thd|band|impulse)_).*", chart="on_request",
                 card="cab_signal"),
        Quantity(r"neighbour_\d+_v", "V", (Limits(high="neighbour_max_v"),), chart="on_request",
                 card="signal_details"),
    ),
)  # fmt: skip
