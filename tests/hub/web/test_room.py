"""The general page and report serve the kinds that are only a table of quantities."""

import html
import re

from tests.support.room import run_demo

SHOWN = {
    "F1": "Voltage, V",
    "GB1": "Battery voltage, V",
    "N": "Lamp current, A",
    "W1": "Noise, V",
    "T1": "Value",
    "NS": "Operations",
}


def test_each_kind_has_a_page_a_chart_and_a_row_in_the_report(hub):
    events = run_demo(4, *SHOWN, "5P", "7P")
    shift_s = hub.now - 5
    hub.store(*(e.model_copy(update={"time": e.time + shift_s, "site": "south"}) for e in events))
    rows = hub.get("/api/report.csv", site="south").splitlines()
    for asset, label in SHOWN.items():
        where = {"site": "south", "asset": asset}
        assert hub.get("/api/asset", **where)["status"]["condition"] == "normal"
        assert label in re.sub(r"\s", " ", html.unescape(hub.get("/asset", **where))), asset
        # The relay has not yet operated, so it has no time to draw.
        assert bool(hub.get("/charts/levels", **where)) == (asset != "NS"), asset
        assert any(row.startswith(f"{asset},") and label in row for row in rows), asset
