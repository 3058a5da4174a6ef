"""The general page: for a kind that is only a table of quantities, and for an unknown one."""

import re

import pytest

from monitor.events import STATION_ASSET
from monitor.presentation.quantities import KindView, Limits, Quantity, views
from monitor.presentation.wording import Wording
from tests.support.fleet import alarm, detail, reading

ASSET = {"site": "south", "asset": "B1"}
RELEASED_FIELDS = {
    *("status", "description", "bands", "spectra", "references", "trends", "last_pass"),
    "maintained_at",
}


def text_of(page):
    return re.sub(r"(<[^>]*>|\s|&nbsp;)+", " ", page)


def send(hub, kind, **values):
    if kind:
        limits = {"float_min_v": 26, "gassing_v": 28}
        hub.store(
            detail("south", STATION_ASSET, hub.now, "station", assets={"B1": kind}),
            detail("south", "B1", hub.now, "asset", kind=kind, limits=limits),
        )
    hub.store(reading("south", "B1", hub.now - 1, **values))


@pytest.mark.parametrize("kind", ["newer_kind", "../point", ""])
def test_an_asset_of_an_unknown_kind_shows_its_alarms_and_readings(hub, kind):
    send(hub, kind, float_v=25.5, occupied=0, position=1)
    hub.store(detail("south", "B1", hub.now, "pass", duration_s=4))
    shown = hub.get("/api/asset", **ASSET)
    assert shown.keys() == RELEASED_FIELDS
    assert (shown["status"]["kind"], shown["status"]["occupied"]) == (kind, None)
    assert (shown["status"]["condition"], shown["last_pass"]) == ("normal", None)
    newer = alarm("south", "B1", "FR4", hub.now, text="Too flat")
    hub.store(newer.model_copy(update={"code": "NEW_FLAT", "evidence": {"float_v": 25.5}}))
    page = text_of(hub.get("/asset", **ASSET))
    assert "Too flat" in page
    assert "float_v 25.5" in page
    assert not re.search(r"Circuit|k1|Last train|\+ normal", page)
    assert "/charts/levels" in hub.get("/alarm", **ASSET, code="NEW_FLAT")
    assert hub.get("/charts/levels", **ASSET)["data"][0]["y"][0] == 25.5
    station = hub.get("/station", site="south")
    assert f">{kind or 'Other assets'}</h3>" in station
    assert "rails" not in station


def test_an_unknown_kind_with_a_value_missing_is_not_called_healthy(hub):
    send(hub, "newer_kind", float_v=None, occupied=0)
    assert hub.get("/api/asset", **ASSET)["status"]["condition"] == "unknown"
    assert hub.get("/api/stations")[0]["unknown_assets"] == 1


def test_an_asset_states_its_own_kind_where_its_stations_list_is_missing(hub):
    hub.store(detail("south", "B1", hub.now, "asset", kind="track_circuit"))
    send(hub, None, receiver_v=0.8, occupied=0)
    assert hub.get("/api/asset", **ASSET)["status"]["condition"] == "clear"


def test_a_table_of_quantities_is_enough_for_a_tile_a_page_and_a_chart(hub, monkeypatch):
    level = Quantity("float_v", "V", (Limits("float_min_v", "gassing_v"),), "supply_v", tile=True)
    view = KindView(
        one={"en": "Battery", "uk": "Батарея"},
        many={"en": "Batteries", "uk": "Батареї"},
        quantities=(level, Quantity("charging", flag=True)),
    )
    monkeypatch.setitem(views(), "battery", view)
    send(hub, "battery", charging=1, float_v=28.4)
    assert "Batteries B1 No fault 28.4 V" in text_of(hub.get("/station", site="south"))
    page = text_of(hub.get("/asset", **ASSET))
    assert "Battery B1" in page
    assert "Supply, V 28.4 charging yes" in page
    chart = hub.get("/charts/levels", **ASSET)
    traces = [(trace["name"], trace["y"][0]) for trace in chart["data"]]
    assert traces == [("Supply, V", 28.4), ("Outside the limits", 28.4), ("charging", 1)]
    assert {"min 26", "max 28"} <= {note["text"] for note in chart["layout"]["annotations"]}


@pytest.mark.parametrize("language", ["en", "uk"])
@pytest.mark.parametrize("kind", views())
def test_all_that_a_view_declares_has_words(kind, language):
    view, words = views()[kind], Wording(language).about(kind)
    assert view.one[language]
    assert view.many[language]
    for quantity in view.quantities:
        assert not quantity.name.isidentifier() or words.label(quantity.name) != quantity.name
        assert not quantity.states or {words.state(quantity.states, n) for n in range(9)} != {"?"}
        assert not quantity.card or words.known("card", quantity.card)
        assert not quantity.worst_of or words.known("panel", quantity.worst_of)
        assert all(words.known("limit", limits.high_label) for limits in quantity.limits)
