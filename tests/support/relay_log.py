"""A measured week of relay changes, as the logger exported it and pivoted into columns."""

import csv
import gzip
from itertools import groupby

from tests.support.outside import outside_folder

CIRCUITS = (
    *("TA-1", "TA-2", "TB-1", "TB-2", "TC-1", "TC-2", "TD"),
    *("TE", "TF-1", "TF-2", "TG-1", "TG-2", "TH", "TI"),
)
"""In the order in which trains run over them. The track relay of `TD` is the channel `TD TR`."""
STATES = {"DN to UP": 1, "UP to DN": 0}


def week_path():
    return outside_folder() / "relay-log" / "changes.csv.gz"


def week_rows():
    """Each change as (time, channel, value), oldest first."""
    with gzip.open(week_path(), "rt", newline="") as file:
        rows = [(r["dt"], r["asset"], STATES[r["transition"]]) for r in csv.DictReader(file)]
    return sorted(rows, key=lambda row: row[0])


def week_source():
    """The `[sources.<id>]` table of the week as it stands."""
    return {"driver": "file", "path": str(week_path()), "format": "changes", "states": STATES}


def pivoted_week_source(folder):
    """The same, of a table with a column for each relay, which is written into this folder."""
    rows = week_rows()
    state = dict.fromkeys(sorted({channel for _, channel, _ in rows}), "")
    path = folder / "pivoted.csv"
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["time", *state])
        for time, changes in groupby(rows, key=lambda row: row[0]):
            state.update({channel: value for _, channel, value in changes})
            table.writerow([time, *state.values()])
    return {"driver": "file", "path": str(path), "max_gap_s": 86400}
