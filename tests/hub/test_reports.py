import csv
import io
from contextlib import closing
from datetime import UTC

import pytest

from monitor.events import STATION_ASSET, Alarm, Detail, Reading, Throw
from monitor.hub.reports.period import build_report, report_csv, report_html
from monitor.hub.schema import open_store
from rules.catalogue import entries
from tests.support.processes import wayside
from tests.support.stores import store_events

HOUR, DAY = 3600, 86400
T0 = 1_700_006_400  # 2023-11-15 00:00 UTC
CIRCUIT = {"receiver_min_v": 0.4, "receiver_max_v": 1.2, "shunt_max_v": 0.2}
POINT = {"min_duration_s": 1.0, "max_duration_s": 6.0, "gauge_test_days": 8}


def at(time, asset):
    return {"site": "south", "asset": asset, "time": T0 + time}


def described(kinds, time=-40 * DAY, **limits):
    yield Detail(**at(time, STATION_ASSET), name="station", data={"name": None, "assets": kinds})
    for asset, kind in kinds.items():
        data = {"kind": kind, "limits": (POINT if kind == "point" else CIRCUIT) | limits}
        yield Detail(**at(time, asset), name="asset", data=data)


def reading(time, clear_v=None, residual_v=None, asset="1P"):
    values = {"receiver_v": clear_v or residual_v, "clear_v": clear_v, "residual_v": residual_v}
    return Reading(**at(time, asset), values=values)


def throw(time, duration_s, direction="normal", findings=(), **more):
    figures = {"duration_s": duration_s, "peak": 5, "mean": 2, "unit": "A", "curve": [5, 2]}
    return Throw(**at(time, "1/3"), direction=direction, findings=findings, **figures, **more)


def gauge_test(time):
    features = {"gauge_test": 1, "clutch_a": 2.65}
    return throw(time, 9, "reverse", ["PT_OBSTRUCTION"], features=features, test=True)


def alarm(time, code, active=True, **more):
    words = {"priority": "high", "text": "", "action": "", "evidence": {}}
    return Alarm(**at(time, "1P"), code=code, active=active, **words, **more)


@pytest.fixture
def db(tmp_path):
    with closing(open_store(tmp_path)) as connection:
        store_events(connection, described({"1P": "track_circuit", "1/3": "point"}))
        yield connection


def report(db, events=(), start=0, end=DAY):
    store_events(db, events)
    return build_report(db, "south", T0 + start, T0 + end)


def rows(content, separator=","):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig")), delimiter=separator))


def test_voltages_are_summed_up_and_judged_against_the_limits(db):
    events = [reading(10, 0.5), reading(20, 0.6), reading(HOUR, 1.0), reading(2 * HOUR, None, 0.25)]
    (circuit,) = report(db, [reading(-1, 9), *events, reading(DAY, 9)]).circuits
    clear, residual = circuit.clear_v, circuit.residual_v
    assert (clear.low, clear.mean, clear.high) == pytest.approx((0.5, 0.7, 1.0))
    assert (clear.limit_low, clear.limit_high, clear.verdict) == (0.4, 1.2, "within")
    assert (residual.high, residual.verdict, circuit.watched_hours) == (0.25, "outside", 3)


def test_a_circuit_that_stood_in_the_forbidden_zone_is_not_within_its_limits(db):
    (circuit,) = report(db, [reading(10, 0.8), reading(20, None, 0.1), alarm(30, "FR7")]).circuits
    assert circuit.clear_v.verdict == "outside"


def test_no_data_is_unknown_and_never_fine(db):
    found = report(db, [reading(10)])
    (circuit,), (point,) = found.circuits, found.points
    assert {circuit.clear_v.verdict, circuit.residual_v.verdict, point.gauging} == {"unknown"}
    assert (circuit.watched_hours, found.hours, point.directions) == (0, 24, [])
    assert "within limits" not in report_html(found, "en")


@pytest.mark.parametrize("end", [1900, HOUR + 900])
def test_a_period_that_cuts_an_hour_counts_only_its_own_readings(db, end):
    events = [reading(599, 0.1), reading(600, 0.5), reading(end - 1, 0.7), reading(end, 2.0)]
    found = report(db, events, 600, end)
    clear = found.circuits[0].clear_v
    assert (clear.low, clear.high, found.widened) == (0.5, 0.7, False)


def test_an_hour_whose_readings_are_gone_is_taken_whole_and_says_so(db):
    store_events(db, [reading(599, 0.1), reading(700, 0.5)])
    with db:
        db.execute("DELETE FROM events WHERE type = 'reading'")
    found = report(db, start=600)
    assert (found.circuits[0].clear_v.low, found.widened) == (0.1, True)
    assert "clock hours whole" in report_html(found, "en")


def test_a_past_period_is_judged_by_the_limits_of_its_time(db):
    later = described({"1P": "track_circuit"}, 2 * DAY, receiver_max_v=0.9)
    assert report(db, [reading(10, 1.0), *later]).circuits[0].clear_v.verdict == "within"
    found = report(db, end=3 * DAY)
    assert (found.circuits[0].clear_v.verdict, found.points) == ("outside", [])


def test_alarms_that_were_active_in_the_period_are_listed(db):
    before = [alarm(-50, "FR6"), alarm(-40, "FR4"), alarm(-30, "FR4", False)]
    during = [alarm(50, "FR10"), alarm(60, "FR10", False), alarm(70, "FR9", test=True)]
    assert report(db, [*before, *during, alarm(DAY, "FR3")]).circuits[0].alarms == ["FR6", "FR10"]


def test_throw_times_are_given_by_direction_without_tests(db):
    events = [throw(10, 3), throw(20, 7, "reverse", ["PT_SLOW"]), throw(30, 4), gauge_test(40)]
    (point,) = report(db, events).points
    normal, reverse = point.directions
    assert (normal.throws, normal.duration_s.mean, normal.duration_s.verdict) == (2, 3.5, "within")
    assert (reverse.throws, reverse.with_findings, reverse.duration_s.verdict) == (1, 1, "outside")
    assert (point.gauge_test.time, point.gauge_test.clutch) == (T0 + 40, 2.65)
    assert (normal.clutch, reverse.clutch, reverse.unit) == (None, 2.65, "A")


def test_each_direction_is_judged_by_its_learned_limits_without_ways_back(db):
    limits = POINT | {"duration_limits_s": {"normal": [3.3, 11.5], "reverse": [2.4, 8.3]}}
    learned = Detail(**at(5, "1/3"), name="asset", data={"kind": "point", "limits": limits})
    way_back = throw(30, 1.2, "reverse", features={"way_back": 1})
    (point,) = report(db, [learned, throw(10, 2.5), throw(20, 2.5, "reverse"), way_back]).points
    found = [(way.throws, way.duration_s.verdict) for way in point.directions]
    assert found == [(1, "outside"), (2, "within")]


def other(kind, limits, *readings):
    yield from described({"B1": kind}, 0)
    yield Detail(**at(1, "B1"), name="asset", data={"kind": kind, "limits": limits})
    yield from (Reading(**at(time, "B1"), values=values) for time, values in readings)


def test_a_kind_with_no_part_of_its_own_gets_the_general_table(db):
    limits = {"band_25_a": 1.0, "band_50_a": 2.0}
    levels = [(10, 0.5), (HOUR + 10, 1.5)]
    readings = [(t, {"band_25_a": a, "band_50_a": None, "current_thd_pct": 3}) for t, a in levels]
    found = report(db, other("return_current", limits, *readings))
    verdicts = {name: spread.verdict for name, spread in found.others[0].quantities.items()}
    assert verdicts == {"band_25_a": "outside", "band_50_a": "unknown"}
    cells = ["0.5", "1", "1.5", "", "1", "above the limit", "2", ""]
    assert cells in [row[2:] for row in rows(report_csv(found, "en"))]


@pytest.mark.parametrize("end", [100, DAY])
def test_a_kind_from_a_newer_station_shows_its_values_limits_and_alarms(db, end):
    readings = [(10, {"cell_v": 2.2}), (20, {"cell_v": 1.8}), (end, {"cell_v": 9})]
    raised = alarm(30, "BAT_LOW").model_copy(update={"asset": "B1", "text": "It is low"})
    found = report(db, [*other("<battery>", {"cell_min_v": 1.9}, *readings), raised], end=end)
    (battery,), cell = found.others, found.others[0].quantities["cell_v"]
    assert (found.circuits, battery.kind, battery.alarms) == ([], "<battery>", ["BAT_LOW"])
    assert (cell.low, cell.mean, cell.high, cell.verdict) == (1.8, 2.0, 2.2, "outside")
    assert ["BAT_LOW", raised.text] in rows(report_csv(found, "en"))
    assert "&lt;battery&gt;" in report_html(found, "uk")


def test_an_asset_of_an_unknown_kind_with_no_readings_is_unknown(db):
    table = rows(report_csv(report(db, other("fuel_cell", {})), "en"))
    assert ["B1", *[""] * 6, "unknown", "0", ""] in table


def test_a_page_shows_counts_whole_and_explains_its_codes(db):
    page = report_html(report(db, [*(throw(n, 3.5) for n in range(17)), alarm(5, "FR3")]), "en")
    assert ">17<" in page and entries()["FR3"].text["en"] in page


@pytest.mark.parametrize(("days_before", "verdict"), [(6, "within"), (8, "outside")])
def test_the_last_gauge_test_may_lie_before_the_period(db, days_before, verdict):
    (point,) = report(db, [gauge_test(-days_before * DAY), gauge_test(2 * DAY)]).points
    assert (point.gauge_test.time, point.gauging) == (T0 - days_before * DAY, verdict)


@pytest.mark.parametrize(("language", "separator", "low"), [("en", ",", "0.5"), ("uk", ";", "0,5")])
def test_csv_suits_the_excel_of_its_language(db, language, separator, low):
    content = report_csv(report(db, [reading(10, 0.5)]), language, UTC)
    assert content.startswith(b"\xef\xbb\xbf")
    assert ["1P", low] in [row[:2] for row in rows(content, separator)]


def test_names_stay_text_in_a_spreadsheet_and_on_a_page(db):
    guarded = ["=1+1", "+A1", "-A1", "@SUM(1)", " =A1", "\t1", "1/3", "2-4", "007", "1E5", "1 Mar"]
    plain = ["2-4СП", "17", "<script>alert(1)</script>", 'a,"b";\n=c']
    found = report(db, described(dict.fromkeys(guarded + plain, "track_circuit"), 0))
    names = {row[0] for row in rows(report_csv(found, "en")) if row}
    assert names >= {*(f"'{name}" for name in guarded), *plain}
    assert "<script>" not in report_html(found, "uk")


def test_the_command_writes_a_page_or_a_spreadsheet(db, tmp_path):
    store_events(db, [reading(DAY - 1, 0.875), reading(DAY, 0.1)])
    hub = tmp_path / "hub.toml"
    hub.write_text('[hub]\nstate_dir = "."\n[web]\ntimezone = "UTC"\n')
    period = ("--from", "2023-11-15", "--to", "15.11.2023")
    assert "0,875" in wayside("report", hub, *period, "--language", "uk").stdout
    wayside("report", hub, *period, "-o", tmp_path / "out.csv")
    assert ["1P", "0.875"] in [row[:2] for row in rows((tmp_path / "out.csv").read_bytes())]
    assert "heard from south" in wayside("report", hub, "--site", "north", status=2).stderr
