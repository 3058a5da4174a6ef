"""An asset may be listed before it is wired."""

import numpy as np

from monitor.kinds import KINDS
from tests.support.circuits import LIMITS
from tests.support.stations import Arrays, of_type, raised, run

NEEDED = {
    "batteries": {"cells": 12},
    "return_currents": {"traction": "ac"},
    "hump_tracks": {"length_m": 450},
}


def wire(channel):
    return {"source": "io", "channel": channel}


def test_unwired_assets_of_every_kind_give_no_values_and_stop_no_other():
    site = {kind.table: [{"id": kind.name, **NEEDED.get(kind.table, {})}] for kind in KINDS}
    site["points"][0]["circuit"] = site["signals"][0]["protects"] = "1П"
    circuit = {"id": "1П", "limits": LIMITS, "return_current": "return_current"}
    circuit |= {"neighbours": ["track_circuit"], "inputs": {"receiver": wire("rx")}}
    site["track_circuits"].append(circuit)
    events = run(site, io=Arrays(rate_hz=4, columns={"rx": np.full(160, 1.5)}))
    assert raised(events) == ["FR4"]
    (station,) = (event.data for event in of_type(events, "detail") if event.name == "station")
    assert station["unwired"] == [kind.name for kind in KINDS]
    for kind in KINDS:
        readings = of_type(events, "reading", kind.name)
        assert {value for reading in readings for value in reading.values.values()} <= {None}


def test_an_unwired_feeder_may_be_live_so_the_panel_is_not_called_dead():
    dead = [{"id": name, "inputs": {"voltage": wire("u")}} for name in ("F1", "F2")]
    io = Arrays(rate_hz=4, columns={"u": np.zeros(160)})
    assert "PW_ALL_LOST" in raised(run({"feeders": dead}, io=io))
    assert set(raised(run({"feeders": [*dead, {"id": "F3"}]}, io=io))) == {"PW_LOST"}
