"""How a point is shown."""

from monitor.presentation.quantities import KindView, Quantity

VIEW = KindView(
    one={"en": "Point", "uk": "Стрілка"},
    many={"en": "Points", "uk": "Стрілки"},
    rank=2,
    quantities=(
        Quantity("running", flag=True, states="running", tile=True),
        Quantity("position", states="position", tile=True),
    ),
    event_type="throw",
)
