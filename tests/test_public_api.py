"""A program written against the released Python API still finds every name and parameter."""

import inspect
from pathlib import Path
from pkgutil import resolve_name

import pytest
from pydantic import BaseModel

from monitor.config.sources import DRIVERS
from monitor.station.pipeline import MONITORS

LINES = Path(__file__).with_name("public_api.txt").read_text(encoding="utf-8").splitlines()
RELEASED = {line.split()[0]: line.split()[1:] for line in LINES if not line.startswith("#")}


def check_calls(function, released):
    """The released parameters keep their names and places, and no other one is required."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    by_position = [name.rstrip("=") for name in released.partition("*")[0].split(",") if name]
    positional = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
    assert positional[: len(by_position)] == by_position, function
    names = [name for name in released.split(",") if name not in ("", "*")]
    assert {name.rstrip("=") for name in names} <= {p.name for p in parameters}, function
    required = {
        p.name
        for p in parameters
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    }
    assert required <= set(names), function


@pytest.mark.parametrize("place", RELEASED)
def test_released_names_and_parameters_remain(place):
    owner = resolve_name(place)
    for entry in RELEASED[place]:
        name, called, parameters = entry.removesuffix(")").partition("(")
        found = getattr(owner, name)
        if inspect.isclass(found) and issubclass(found, BaseModel):
            found.model_rebuild()  # a model has no signature until its first use
        if called:
            check_calls(found, parameters)


def test_the_registries_keep_their_released_entries():
    for name in ("ad7714", "audio", "file", "modbus", "simulator"):
        assert inspect.isclass(resolve_name(DRIVERS[name]))
    for table in ("return_currents", "track_circuits", "points"):
        assert inspect.isclass(resolve_name(MONITORS[table]))
