"""A site file before any sheet has filled it."""

from collections.abc import Sequence
from importlib.resources import files
from string import Template

from drivers.ad7714_frames import CHANNELS
from monitor.commissioning.circuits import Circuit
from monitor.commissioning.merging import Said
from monitor.commissioning.site_editing import Key, toml_value
from rules.catalogue import Language

DEFAULT_PORT = "/dev/ttyUSB0"


def site_text(site_id: str, language: Language) -> str:
    """The `[site]` table, and examples as comments."""
    template = files(__package__).joinpath(f"site.{language}.toml.in").read_text(encoding="utf-8")
    return Template(template).substitute(id=toml_value(site_id))


def wiring_by_hand(port: str, circuits: Sequence[Circuit]) -> Said:
    """One board, and an input to uncomment on each circuit. A wiring sheet replaces all this."""
    comments: list[tuple[Key, str]] = []
    for circuit in circuits:
        role = "relay" if "type" in circuit.settings else "receiver"
        ends = [f"branches.{toml_value(name)}." for name in circuit.branches] or [""]
        for end in ends:
            board, channel = divmod(len(comments), len(CHANNELS))
            wire = {"source": f"rack{board + 1}" if board else "rack", "channel": channel}
            line = f"{end}inputs.{role} = {toml_value(wire | {'scale': 1.0})}"
            comments.append((("track_circuits", circuit.id), line))
    rack = {"driver": "ad7714", "port": port, "rate_hz": 150}
    return Said(tables={"sources": {"rack": rack}}, comments=comments)
