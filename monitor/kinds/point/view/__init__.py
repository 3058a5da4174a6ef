"""How a point is shown."""

from monitor.presentation.quantities import KindView, Quantity

PHASES = ("surge", "unloaded", "movement", "locking", "tail")
"""Some are too short to carry a name, so charts number them from 1 and pages give the key."""

VIEW = KindView(
    one={"en": "Point", "uk": "Стрілка"},
    many={"en": "Points", "uk": "Стрілки"},
    rank=2,
    quantities=(
        Quantity("running", flag=True, states="running", tile=True),
        Quantity("position", states="position", tile=True),
    ),
    event_type="throw",
    routes="view.routes:router",
    extras="view.throws:References",
    page_values="view.routes:page_values",
    constants={"phases": PHASES},
)
