"""Made-up stations for the track diagram, and what they send."""

from itertools import pairwise

from monitor.config.places import Post, Switch, Track
from monitor.events import STATION_ASSET
from tests.support.fleet import circuit_reading, detail, reading

KINDS = {"track": "track_circuit", "switch": "point", "post": "signal"}


def joined(*runs, stops=(), ends=True):
    """Tracks from runs of names, left to right. At a fork, the earlier run lies above."""
    legs = {name: ([], []) for run in runs for name in run}
    for left, right in (pair for run in runs for pair in pairwise(run)):
        legs[left][1].append(right)
        legs[right][0].append(left)
    return {
        name: Track(
            open_end=False if name in stops else None,
            **{"ends": own} if ends else {"neighbours": sorted(own[0] + own[1])},
        )
        for name, own in legs.items()
    }


def _switch(track, normal, reverse):
    return Switch(track=track, normal=[normal], reverse=[reverse])


def plain_line(ends=True):
    tracks = joined([f"{number}П" for number in range(1, 14, 2)], ends=ends)
    posts = {"3": ("1П", "3П"), "7": ("5П", "7П"), "4": ("11П", "9П")}
    return tracks | {name: Post(before=a, beyond=b) for name, (a, b) in posts.items()}


def passing_loop(ends=True):
    tracks = joined(["НАП", "1СП", "IП", "2СП", "ЧАП"], ["1СП", "3П", "2СП"], ends=ends)
    posts = {"Н": ("НАП", "1СП"), "Ч": ("ЧАП", "2СП"), "Н1": ("IП", "2СП"), "Н3": ("3П", "2СП")}
    posts |= {"Ч1": ("IП", "1СП"), "Ч3": ("3П", "1СП")}
    switches = {"1": _switch("1СП", "IП", "3П"), "2": _switch("2СП", "IП", "3П")}
    return tracks | switches | {name: Post(before=a, beyond=b) for name, (a, b) in posts.items()}


def two_throats(ends=True):
    """30 circuits: a double line with three crossovers, four loops and a dead end."""
    places = joined(
        ["13СП", "5П", "14СП"],
        ["9СП", "13СП", "3П", "14СП", "10СП"],
        ["НАП", "НП", "1СП", "7СП", "9СП", "IП", "10СП", "2СП", "НДП", "1УП"],
        *(["1СП", "3СП"], ["5СП", "7СП"], ["2СП", "4СП"]),
        ["2УП", "ЧДП", "3СП", "5СП", "11СП", "IIП", "12СП", "4СП", "ЧП", "ЧАП"],
        ["11СП", "15СП", "4П", "16СП", "12СП"],
        ["15СП", "17СП", "6П", "16СП"],
        ["17СП", "8Т"],
        stops=["8Т"],
        ends=ends,
    )
    for number, legs in {
        1: "7СП 3СП", 3: "ЧДП 1СП", 5: "11СП 7СП", 7: "1СП 5СП", 9: "IП 13СП", 11: "IIП 15СП",
        13: "3П 5П", 15: "4П 17СП", 17: "6П 8Т", 2: "НДП 4СП", 4: "12СП 2СП", 10: "IП 14СП",
        12: "IIП 16СП", 14: "3П 5П", 16: "4П 6П",
    }.items():  # fmt: skip
        places[str(number)] = _switch(f"{number}СП", *legs.split())
    for name, pair in {
        "Н": "НАП НП", "Ч": "ЧАП ЧП", "Н1": "IП 10СП", "Н3": "3П 14СП", "Н5": "5П 14СП",
        "Ч2": "IIП 11СП", "Ч4": "4П 15СП", "Ч6": "6П 17СП", "Н4": "4П 16СП", "Ч3": "3П 13СП",
    }.items():  # fmt: skip
        places[name] = Post(before=pair.split()[0], beyond=pair.split()[1])
    return places


def yard(ends=True):
    """150 circuits: four bundles of ten tracks, each between two ladders, and sidings."""
    runs = []
    for bundle, (west, east) in zip("ABCD", [("W2", "E2")] * 2 + [("W3", "E3")] * 2, strict=True):
        own = []
        for number in range(1, 10):
            ladders = f"{bundle}{2 * number - 1}СП", f"{bundle}{2 * number}СП"
            own += [[west, ladders[0], f"{bundle}{number}П", ladders[1], east]]
            west, east = ladders
        own.append([west, f"{bundle}10П", east])
        runs += own[::-1] if bundle in "AC" else own
    west, east = ([f"{side}{n}П" for n in range(1, 9)] for side in "НЧ")
    runs += [["W1", "W2"], ["W1", "W3"], ["E2", "E1"], ["E3", "E1"]]
    runs += [[*west[:4], "W1"], ["E1", *east[:4]]]
    runs += [[west[1], *west[4:6]], [*east[4:6], east[2]]]
    runs += [[f"{number}Т" for number in range(row, row + 5)] for row in (1, 6, 11, 16)]
    return joined(*runs, ends=ends)


STATIONS = {"line": plain_line, "loop": passing_loop, "throats": two_throats, "yard": yard}


def state(site, asset, time, occupied, accounted=None, number=None):
    accounted = occupied if accounted is None else accounted
    values = {"occupied": occupied, "accounted": accounted, "movement_number": number}
    return detail(site, asset, time, "state", **values)


def at_rest(site, places, time):
    """A reading of each asset: all clear, normal and at stop."""
    values = {"switch": {"running": 0, "position": 1}, "post": {"signal_aspect": 1}}
    return [
        circuit_reading(site, name, time, accounted=0, movement_number=None)
        if place.shape == "track"
        else reading(site, name, time, **values[place.shape])
        for name, place in places.items()
    ]


def laid_out(site, places, time, name=None, others=()):
    """What a station sends when it starts."""
    kinds = {asset: KINDS[place.shape] for asset, place in places.items()} | dict(others)
    layout = {asset: place.model_dump(mode="json") for asset, place in places.items()}
    return [
        detail(site, STATION_ASSET, time, "station", name=name, assets=kinds),
        detail(site, STATION_ASSET, time, "layout", places=layout),
        *(state(site, asset, time, False) for asset in places if places[asset].shape == "track"),
    ]


def train(site, route, time, number, each_s=10.0):
    """It enters a circuit every `each_s`, and stays for half as long again."""
    events = []
    for index, asset in enumerate(route):
        events.append(state(site, asset, time + index * each_s, True, number=number))
        events.append(state(site, asset, time + (index + 1.5) * each_s, False))
    return sorted(events, key=lambda event: event.time)
