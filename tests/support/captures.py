"""Runs recordings with a black box, as the daemon does, and replays its captures."""

import json
from datetime import datetime

from monitor.config.site import load_site
from monitor.station.assembly import read_layouts
from monitor.station.black_box.recorder import BlackBox
from monitor.station.replay import Replay


def run_with_black_box(site, epoch=1.8e9):
    """The alarms that are raised. Samples come a tick at a time, as from live sources."""
    replay = Replay(site, site.state_dir)
    pipeline = replay.pipeline
    pipeline.tick.epoch = epoch
    box, raised = BlackBox(pipeline, read_layouts(site, site.state_dir)), []

    def note(events):
        for alarm in (event for event in events if event.type == "alarm"):
            box.trigger(alarm)
            raised.extend([alarm] * alarm.active)

    def tap(frames):
        note(pipeline.take())
        if pipeline.tick.end_s % 5 == 0:
            for asset, monitor in pipeline.monitors.items():
                stored = {"format": 1, "asset": asset, "state": monitor.snapshot()}
                box.remember(asset, json.dumps(stored).encode())
        box.keep(frames)
        # At full speed the writer falls behind, which the black box would take for a flood.
        box._writer.submit(int).result()

    pipeline.tap = tap
    for event in replay.events():
        note([event])
    box.close()
    return raised


def captures_of(site):
    """Each capture's folder, with the alarm that the station raised."""
    folders = sorted((site.state_dir / "black-box").glob("*Z_*"))
    return [(f, json.loads((f / "capture.json").read_text())["alarm"]) for f in folders]


def raised_in(folder):
    path = folder / "site.toml"
    events = Replay(load_site(path), path).events()
    return [event.payload() for event in events if event.type == "alarm" and event.active]


def apart_s(one, other):
    moments = [datetime.fromisoformat(alarm["time"]) for alarm in (one, other)]
    return abs(moments[0] - moments[1]).total_seconds()


def same_alarm(live, alarms):
    """The replay's alarm of this asset and code that is nearest in time, if it has one."""
    same = [a for a in alarms if (a["asset"], a["code"]) == (live["asset"], live["code"])]
    return min(same, key=lambda alarm: apart_s(alarm, live), default=None)


def differences(live, again, rel=0.01):
    """The names of the evidence that differ: numbers by more than this share, or anything else."""

    def close(one, other):
        if isinstance(one, list) and isinstance(other, list):
            return len(one) == len(other) and all(map(close, one, other))
        if isinstance(one, float) and isinstance(other, float):
            return abs(one - other) <= rel * abs(one)
        return one == other

    one, other = live["evidence"], again["evidence"]
    return {
        name: (one.get(name), other.get(name))
        for name in one.keys() | other.keys()
        if not close(one.get(name), other.get(name))
    }
