"""Made-up events of made-up stations, for filling a hub's store."""

import math

from monitor.events import STATION_ASSET, Alarm, AlarmKey, Detail, Reading, Throw, rfc3339
from monitor.hub.web.rendering import link
from rules.catalogue import entries

CIRCUIT_LIMITS = {
    "generator_min_v": 2.8,
    "generator_max_v": 4.0,
    "receiver_min_v": 0.4,
    "receiver_warn_low_v": 0.48,
    "receiver_warn_high_v": 1.12,
    "receiver_max_v": 1.2,
    "shunt_max_v": 0.2,
    "supply_min_v": 207.0,
    "supply_max_v": 241.5,
}
_DESCRIPTIONS = {
    "track_circuit": {"limits": CIRCUIT_LIMITS, "inputs": ["generator", "receiver", "supply"]},
    "point": {"limits": {"max_duration_s": 8.0}, "inputs": ["current"]},
    "return_current": {
        "limits": {"band_25_a": 1.0, "band_420_a": 0.35, "band_5000_a": 0.2},
        "inputs": ["current"],
    },
}


def detail(site, asset, time, name, /, **data):
    return Detail(site=site, asset=asset, time=time, name=name, data=data)


def described(site, time, assets, name=None):
    """What a station sends when it starts. `assets` maps ids to kinds."""
    return [detail(site, STATION_ASSET, time, "station", name=name, assets=assets)] + [
        detail(site, asset, time, "asset", kind=kind, rules=[], **_DESCRIPTIONS[kind])
        for asset, kind in assets.items()
    ]


def reading(site, asset, time, **values):
    return Reading(site=site, asset=asset, time=time, values=values)


def circuit_reading(site, asset, time, receiver_v=0.8, **changes):
    shunted = receiver_v <= 0.2
    values = {
        "generator_v": 3.4,
        "receiver_v": receiver_v,
        "supply_v": 229.0,
        "clear_v": None if shunted else receiver_v,
        "residual_v": receiver_v if shunted else None,
        "occupied": float(shunted),
        "fk": 1,
        "k1": 1,
        "k3": 36 if shunted else 31 if receiver_v > 1.2 else 33,
        "k7": 1,
    }
    return reading(site, asset, time, **values | changes)


def alarm(site, asset, code, time, active=True, under=None, **fields):
    """`under` is the asset and code of the root."""
    entry = entries()[code]
    usual = {"priority": entry.priority, "text": entry.text["en"], "action": entry.action["en"]}
    return Alarm(
        site=site,
        asset=asset,
        code=code,
        time=time,
        active=active,
        grouped_under=AlarmKey(asset=under[0], code=under[1]) if under else None,
        **usual | {"evidence": {"receiver_v": 1.31, "receiver_max_v": 1.2}} | fields,
    )


def _curve(duration_s, load):
    return [
        round(load * (1.0 if i > 15 else 0.6) + 5 * math.exp(-i / 3), 3)
        for i in range(round(25 * duration_s))
    ]


def throw(site, asset, time, direction="normal", duration_s=3.0, mean=2.0, **fields):
    phases = {"surge": (0, 0.4), "movement": (0.6, duration_s - 0.4)}
    return Throw(
        site=site,
        asset=asset,
        time=time,
        direction=direction,
        duration_s=duration_s,
        mean=mean,
        peak=6.2,
        unit="A",
        curve=_curve(duration_s, mean),
        **{"findings": [], "phases": phases} | fields,
    )


def reference(site, asset, time, direction):
    return detail(
        *(site, asset, time, f"reference_{direction}"),
        direction=direction,
        unit="A",
        curve_rate_hz=25.0,
        curve=_curve(3.0, 2.0),
        low=_curve(3.0, 1.7),
        high=_curve(3.0, 2.3),
        duration_s=3.0,
        throws=20,
    )


def spectrum(site, asset, time, name):
    frequencies = [10.0 * i for i in range(1, 200)]
    after = [-10.0 if f == 480 else -70.0 for f in frequencies]
    before = [5.0 if f % 100 == 50 else db for f, db in zip(frequencies, after, strict=True)]
    levels = {"before_db": before, "after_db": after}
    return detail(site, asset, time, f"spectrum_{name}", frequency_hz=frequencies, **levels)


def busy_station(site, now, circuit="1P", point="1/3", current="DT1", name=None):
    """A station with an asset of each kind, and something to show in every view."""
    kinds = {circuit: "track_circuit", point: "point", current: "return_current"}
    events = described(site, now - 7200, kinds, name)
    for age_s in range(900, -1, -30):
        level_v = 1.31 if age_s < 100 else 0.05 if age_s % 300 == 0 else 0.8
        bands = {"band_25_a": 0.2, "band_420_a": 0.42, "band_5000_a": None}
        events += [
            circuit_reading(site, circuit, now - age_s, level_v),
            reading(site, point, now - age_s, running=0, position=1),
            reading(site, current, now - age_s, **bands),
        ]
    events.append(detail(site, point, now - 3650, "relearned"))
    for number in range(24):
        time, direction = now - 7000 + 280 * number, ("normal", "reverse")[number % 2]
        events.append(throw(site, point, time, direction, mean=2.6 if number < 12 else 2.0))
    trend = {"name": "clear_v", "value": 0.8, "limit": 0.4, "days_left": 12.0, "days_left_low": 8.0}
    return [
        *events,
        *(reference(site, point, now - 600, direction) for direction in ("normal", "reverse")),
        throw(site, point, now - 60, duration_s=5.0, mean=2.7, findings=["PT_OBSTRUCTION"]),
        spectrum(site, circuit, now - 5, "receiver"),
        spectrum(site, current, now - 5, "current"),
        detail(site, circuit, now - 5, "trend", trends=[trend]),
        alarm(site, circuit, "FR4", now - 80, cause="failed_joint"),
        alarm(site, circuit, "FR3", now - 79, under=(circuit, "FR4")),
    ]


def every_page(site, now, circuit="1P", point="1/3", current="DT1"):
    """The address of each kind of page, for a `busy_station`."""
    return [
        *("/", "/alarms", "/history", "/figures", "/outcomes", "/audit", "/reports", "/api/docs"),
        link("/alarm", site=site, asset=circuit, code="FR4"),
        link("/station", site=site),
        link("/station", site=site, at=rfc3339(now - 70)),
        link("/maintenance", site=site),
        *(link("/asset", site=site, asset=asset) for asset in (circuit, point, current)),
        link("/asset", site=site, asset=circuit, at=rfc3339(now - 70), value="supply_v"),
    ]
