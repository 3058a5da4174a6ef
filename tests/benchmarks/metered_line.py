"""A simulated station of 60 circuits, and the messages that it sends with and without `metered`."""

import numpy as np
import soundfile
import tomli_w

from monitor.config.site import load_site
from monitor.kinds.track_circuit.simulation.circuit import SimulatedCircuit, Train
from monitor.station.delivery.gathering import Gathering
from monitor.station.delivery.journal_file import Entry
from monitor.station.delivery.thinning import Thinning
from monitor.station.replay import Replay

CIRCUITS, RATE_HZ, LENGTH_S = 60, 10, 864
INPUTS = ("generator", "filter", "receiver", "relay", "occupancy")
NAMES = [f"{2 * n + 1}-{2 * n + 3}СП" if n % 3 else f"{n + 1}П" for n in range(CIRCUITS)]


def write_site(folder, trains_a_day, site="south", **tables):
    """Circuits in a row, and every train runs over all of them, each 30 to 42 s after the last.
    Each level is set within 8% of the usual, wanders by 1.5%, and has 0.3% of noise."""
    folder.mkdir(exist_ok=True)
    circuit, time_s = SimulatedCircuit(), np.arange(LENGTH_S * RATE_HZ) / RATE_HZ
    trains = [Train(100, every_s=86_400 / trains_a_day)] if trains_a_day else []
    levels, random = circuit.levels(time_s, trains), np.random.default_rng(1)
    one = np.array([levels[name] for name in INPUTS])
    delays = np.cumsum(random.integers(30 * RATE_HZ, 42 * RATE_HZ, CIRCUITS))
    rows = np.concatenate([np.roll(one, delay, axis=1) for delay in delays])
    rows *= random.uniform(0.92, 1.08, (len(rows), 1)) * random.normal(1, 0.003, rows.shape)
    soundfile.write(folder / "rack.wav", rows.T, RATE_HZ, "FLOAT")
    circuits = [
        {
            "id": name,
            "neighbours": NAMES[max(n - 1, 0) : n] + NAMES[n + 1 : n + 2],
            "limits": circuit.limits(),
            "inputs": {
                key: {"source": "rack", "channel": len(INPUTS) * n + i}
                for i, key in enumerate(INPUTS)
            },
        }
        for n, name in enumerate(NAMES)
    ]
    tables |= {
        "site": {"id": site, "state_dir": "state"},
        "sources": {"rack": {"driver": "file", "path": "rack.wav"}},
        "track_circuits": circuits,
    }
    (folder / "site.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
    return folder / "site.toml"


def traffic(file):
    """In simulated time: the events that an ordinary station sends, and the time and the bytes of
    each batch that a metered one sends."""
    site = load_site(file)
    plain, metered = Thinning(site.readings), Thinning(site.readings, metered=True)
    gathering, events, batches = Gathering(), [], []
    round_s, now_s = metered.round_s, 0.0

    def keep(entries):
        batches.extend((now_s, entry.payload) for entry in entries if entry.topic == "batch")

    for event in Replay(site, file).events():
        now_s = event.time
        if now_s > round_s:
            round_s += metered.round_s
            for reading in metered.round():
                keep(gathering.add(reading, Entry.of(reading), now_s))
            keep(gathering.take_all())
        if now_s >= gathering.prompt_at_s:
            keep(gathering.take_prompt())
        if metered.passes(event):
            keep(gathering.add(event, Entry.of(event), now_s))
        if plain.passes(event):
            events.append(event)
    return events, batches
