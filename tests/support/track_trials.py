"""Plays a story through the real pipeline, with each wiring, and marks what the monitor made of it.

To see one story alone: python -m tests.support.track_trials healthy 17 [wiring]
"""

import sys
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.kinds.track_circuit.simulation.faults import misread
from monitor.kinds.track_circuit.simulation.station import SimulatedStation, branch_prefix
from monitor.kinds.track_circuit.simulation.tables import circuit_table, turnout_keys
from tests.support.stations import Arrays, replay_of
from tests.support.track_stories import TROUBLES, Story, fault_story, healthy_story

RATE_HZ = 10
WIRINGS = {
    "contact": ("relay_contact",),
    "levels": ("receiver", "relay"),
    "everything": (
        *("receiver", "relay", "phase", "relay_contact", "occupancy", "generator", "filter"),
        *("ripple", "feed_current", "supply", "code", "coding", "ballast"),
    ),
}
_OF_A_BRANCH = ("receiver", "relay", "phase", "relay_contact")
_CONTACTS = ("relay_contact", "occupancy", "coding")
_THROW_S, _LONG_WAIT_S = 3.0, 7200.0
_ZONES = {
    "receiver": (0.2, 0.48, 1.12),
    "generator": (2.8, 4.0),
    "filter": (20.3, 29.0),
    "supply": (207.0, 241.5),
    "code": (100.0,),
    "ballast": (1.0,),
    "phase": (70.0, 110.0),
    **dict.fromkeys(_CONTACTS, (0.5,)),
}
_RELAY_ZONES = {"tonal": (0.42, 4.0, 8.0), "phase": (7.0, 15.0, 22.0), "coded": (2.1, 3.84, 14.2)}


@dataclass
class Trial:
    """One story with one wiring."""

    story: Story
    wiring: str
    events: list
    shows: bool
    """The fault moved a wired input across a limit, against the same story without the fault."""

    @cached_property
    def raised(self):
        """Each time that an alarm came on. A later word on a standing alarm is not another."""
        standing, found = set(), []
        for event in self.events:
            key = event.asset, event.code
            found += [event] * (event.active and key not in standing)
            (standing.add if event.active else standing.discard)(key)
        return found

    @property
    def calls(self):
        return sum(alarm.grouped_under is None for alarm in self.raised)

    @property
    def delay_s(self):
        return self.raised[0].time - max(self.story.fault.start_s, 0)

    @property
    def causes(self):
        return {event.cause for event in self.events if event.active} - {None, "undetermined"}

    @property
    def mark(self):
        fault = self.story.fault
        if any(alarm.code == "SYS_MONITOR_FAULT" for alarm in self.raised):
            return "crash"
        if not self.raised:
            return "quiet" if not fault else "missed" if self.shows else "unseen"
        if not fault or self.raised[0].time < fault.start_s:
            return "false alarm"
        right = set(TROUBLES[self.story.sort[0]].cause.split())
        if self.causes - right:
            return "wrong cause"
        return "right cause" if self.causes or right & {a.code for a in self.raised} else "no cause"

    def __str__(self):
        alarms = [
            f"{a.asset} {a.code} at {a.time:.0f} s{f' ({a.cause})' if a.cause else ''}"
            + " grouped" * bool(a.grouped_under)
            for a in self.raised
        ]
        more = f"; {len(alarms) - 4} more" if alarms[4:] else ""
        told = "; ".join(alarms[:4]) + more
        return f"{self.mark}, {self.wiring}, {self.story} | {self.calls} calls: {told}"


def trials(story, wirings=tuple(WIRINGS)):
    time_s = np.arange(round(story.length_s * RATE_HZ)) / RATE_HZ
    faults = [story.fault] if story.fault else []
    true = _levels(story, time_s, faults)
    read = _misread(_noisy(true, story.random), time_s, faults) | _points(story, time_s)
    differs = {}
    if faults:
        differs = _differences(story, _levels(story, time_s, []), _misread(true, time_s, faults))
    for wiring in wirings:
        site, channels = _site(story, wiring, read)
        source = Arrays(rate_hz=RATE_HZ, columns={name: read[name] for name in channels})
        events = [
            event
            for event in replay_of(site, rec=source).events()
            if event.type == "alarm" and not event.code.startswith("PT_")
        ]
        shown = [differs[name] for name in channels if name in differs]
        yield Trial(story, wiring, events, bool(shown) and _shows(story, np.any(shown, axis=0)))


def waited_out(trial):
    """Plays a missed, lasting fault on for the two hours that a standing train is given."""
    story = trial.story
    if trial.mark != "missed" or story.sort[1] != "lasting":
        return trial
    (longer,) = trials(replace(story, length_s=story.length_s + _LONG_WAIT_S), [trial.wiring])
    return longer


def _levels(story, time_s, faults):
    station = SimulatedStation(story.layout, story.trains, story.weather + faults, RATE_HZ)
    return {
        f"{circuit.id}.{name}": values
        for circuit in story.layout.circuits
        for name, values in station.levels(circuit.id, time_s).items()
    }


def _noisy(levels, random):
    """Up to 0.5% of each reading, and a tenth of that share of the channel's largest."""
    share = random.uniform(0.001, 0.005)
    return {
        name: x
        if name.endswith(_CONTACTS)
        else x + share * (np.abs(x) + np.abs(x).max() / 10) * random.standard_normal(len(x))
        for name, x in levels.items()
    }


def _misread(levels, time_s, faults):
    def read(name, at_s):
        return levels[name][np.round(at_s * RATE_HZ).astype(int)]

    return {name: misread(name, time_s, faults, read) for name in levels}


def _points(story, time_s):
    """Their detection contacts. The motors are not simulated here, so PT_ alarms do not count."""
    columns = {}
    for name, turnout in story.layout.turnouts.items():
        reverse, detected = np.zeros(len(time_s), bool), np.ones(len(time_s), bool)
        for from_s, route in story.routes:
            if turnout.node in route and reverse[-1] != (turnout.reverse in route):
                reverse[time_s >= from_s] = turnout.reverse in route
                detected[(time_s >= from_s) & (time_s < from_s + _THROW_S * bool(from_s))] = False
        contacts = {"normal": ~reverse & detected, "reverse": reverse & detected, "current": 0.0}
        columns |= {f"{name}.{key}": x for key, x in contacts.items()}
    return columns


def _site(story, wiring, columns):
    """The site's tables, and the channels that they use."""
    layout, used = story.layout, {}

    def wire(channel):
        return used.setdefault(channel, {"source": "rec", "channel": channel})

    def wires(asset, *names):
        return {name: wire(f"{asset}.{name}") for name in names}

    tables = {}
    for circuit in layout.circuits:
        inputs = {}
        for name in WIRINGS[wiring]:
            if (name, circuit.type) == ("phase", "coded"):
                continue
            # With contacts alone, a branched circuit has one: its relays' contacts in series.
            each = name in _OF_A_BRANCH and wiring != "contact"
            shared = circuit.generator and name in ("generator", "filter", "ripple")
            twins = (own for own in layout.circuits if own.generator == circuit.generator)
            owner = layout.circuits[0] if name == "supply" else next(twins) if shared else circuit
            for key in (branch_prefix(b) + name for b in (circuit.receivers if each else [""])):
                if f"{circuit.id}.{key}" in columns:
                    inputs[key] = wire(f"{owner.id}.{key}")
        table = tables[circuit.id] = circuit_table(layout, circuit, inputs)
        if story.plan == "jointless":
            table["neighbours"] = [name for end in table.pop("ends") for name in end]
            del table["open_end"]
    site = {"track_circuits": list(tables.values())}
    if wiring == "everything":
        tables[story.circuit]["return_current"] = "ДТ"
        probes = wires(story.circuit, "rail_a", "rail_b")
        site["return_currents"] = [{"id": "ДТ", "traction": "ac", "inputs": probes}]
        site["points"] = [
            {"id": name, "inputs": wires(name, "current", "normal", "reverse")}
            | turnout_keys(layout, name)
            for name in layout.turnouts
        ]
    return site, list(used)


def _differences(story, sound, faulty):
    """For each channel with limits, when the fault has put it on another side of one."""
    found = {}
    for channel in sound:
        circuit, name = channel.split(".")[0], channel.split(".")[-1]
        relay_zones = _RELAY_ZONES[story.layout.by_id[circuit].type]
        if zones := relay_zones if name == "relay" else _ZONES.get(name):
            differs = np.digitize(sound[channel], zones) != np.digitize(faulty[channel], zones)
            if name == "code":
                # The table judges a code only while its circuit is occupied.
                differs &= faulty[f"{circuit}.relay_contact"] == 0
            if name == "phase":
                differs &= faulty[channel.replace(".phase", ".relay")] > relay_zones[0]
            found[channel] = differs
        elif name == "rail_a":
            other = faulty[f"{circuit}.rail_b"]
            found[channel] = (faulty[channel] - other) / (faulty[channel] + other) > 0.12
    return found


def _shows(story, differs):
    """For half a second under a train; otherwise three times, or for ten seconds in all."""
    edges = np.flatnonzero(np.diff(differs, prepend=False, append=False))
    spells_s = (edges[1::2] - edges[::2]) / RATE_HZ
    needed = 1 if story.sort[0] in ("false_clear", "shunt_loss") else 3
    return bool(np.count_nonzero(spells_s >= 0.5) >= needed or spells_s.sum() >= 10)


def _tell(sort, seed, *wirings):
    story = {"healthy": healthy_story, "fault": fault_story}[sort](int(seed))
    print(story, *story.trains, *story.weather, story.fault or "no fault", sep="\n")
    time_s = np.arange(round(story.length_s * RATE_HZ)) / RATE_HZ
    levels = _levels(story, time_s, [story.fault] if story.fault else [])
    for circuit in story.layout.circuits:
        down = levels[f"{circuit.id}.relay_contact"] == 0
        spells_s = np.flatnonzero(np.diff(down, prepend=False, append=False)) / RATE_HZ
        place = "{:.3f} to {:.3f} km".format(*story.span_km(circuit.id))
        print(circuit.id, circuit.type, place, "relay down:", spells_s.reshape(-1, 2).tolist())
    for trial in trials(story, wirings or WIRINGS):
        print(f"\n{trial.wiring}: {trial.mark}")
        for a in trial.events:
            sign = "-+"[a.active]
            print(f"{a.time:7.1f} {sign}{a.code} {a.asset}", a.cause, a.grouped_under, a.evidence)


if __name__ == "__main__":
    _tell(*sys.argv[1:])
