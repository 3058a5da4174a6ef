"""How a level is shown. Its unit is its own, so it stands among its limits."""

from monitor.presentation.quantities import KindView, Limits, Quantity

VIEW = KindView(
    one={"en": "Level", "uk": "Величина"},
    many={"en": "Levels and contacts", "uk": "Величини та контакти"},
    headlines="measured_value",
    quantities=(
        Quantity("measured_value", limits=(Limits("value_min", "value_max"),), tile=True),
        Quantity("contact_made", flag=True),
        Quantity("condition_met", flag=True),
    ),
)
