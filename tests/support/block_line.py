"""The relay log of an automatic block line, with a signal before each circuit."""

import numpy as np

from tests.support.room import wires

CIRCUITS = "ABCD"
_LAMPS = ("red", "yellow", "green")
_OVERLAP_S, _SIGNAL_LAG_S = 12.0, 0.8


def site():
    """No signal names its approach. The first one stands at an open end."""
    circuits = [
        {"id": c, "neighbours": list(beside), "inputs": wires(["relay_contact"], f"{c}.")}
        for c, beside in zip(CIRCUITS, ("B", "AC", "BD", "C"), strict=True)
    ]
    signals = [{"id": f"S{c}", "protects": c, "inputs": wires(_LAMPS, f"S{c}.")} for c in "ABC"]
    return {"track_circuits": circuits, "signals": signals}


def changes(starts_s, rng):
    """Rows of (time, channel, state) for trains that are offered at these times.

    One stay in ten lasts up to 15 minutes, so the trains behind wait at red and follow closely.
    A signal's lamp relays change up to 1.2 s apart, in either order.
    """
    stays = {c: [] for c in CIRCUITS}
    for start_s in starts_s:
        enters_s = [start_s]
        for c in CIRCUITS:
            free_s = stays[c][-1][1] + 15 if stays[c] else 0
            enters_s[-1] = max(enters_s[-1], free_s)
            stand_s = rng.uniform(60, 900) * (rng.random() < 0.1)
            enters_s.append(enters_s[-1] + rng.uniform(30, 90) + stand_s)
        for n, c in enumerate(CIRCUITS):
            stays[c].append((enters_s[n], enters_s[n + 1] + _OVERLAP_S))
    rows = [(0.0, f"{c}.relay_contact", 1) for c in CIRCUITS]
    for c, spans in stays.items():
        rows += [(span[up], f"{c}.relay_contact", up) for span in spans for up in (0, 1)]
    for c, ahead in zip("ABC", "BCD", strict=True):
        rows += [(0.0, f"S{c}.{lamp}", int(lamp == "green")) for lamp in _LAMPS]
        edges = [(span[up], x, up) for x in (c, ahead) for span in stays[x] for up in (0, 1)]
        clear, lit = {c: 1, ahead: 1}, "green"
        for time_s, circuit, up in sorted(edges):
            clear[circuit] = up
            lamp = _LAMPS[clear[c] * (1 + clear[ahead])]
            if lamp != lit:
                out_s, on_s = time_s + _SIGNAL_LAG_S + rng.uniform(0, 1.2, 2)
                rows += [(out_s, f"S{c}.{lit}", 0), (on_s, f"S{c}.{lamp}", 1)]
                lit = lamp
    return sorted(rows)


def log_source(folder, rows):
    """Writes the rows as a logger's export, and returns its `[sources.<id>]` table."""
    path, zero = folder / "changes.csv", np.datetime64("2026-03-01T00:00:00")
    lines = (f"{zero + np.timedelta64(round(1000 * s), 'ms')},{c},{up}\n" for s, c, up in rows)
    path.write_text("time,channel,value\n" + "".join(lines))
    return {"driver": "file", "path": str(path), "format": "changes"}
