"""The short version of tests/benchmarks/test_histories.py."""

import pytest

from monitor.hub.agreement import Agreement
from tests.support.histories import BOUND_S, World, run_history


@pytest.mark.parametrize("seed", [*range(9), 302])
def test_the_hub_ends_up_agreeing_and_is_never_long_clear_over_a_fault(tmp_path, monkeypatch, seed):
    assert run_history(tmp_path / "world", seed, monkeypatch).worst_time_error_s <= 60


@pytest.mark.parametrize("net", [True, False])
def test_only_the_safety_net_finds_an_alarm_that_never_arrives(tmp_path, monkeypatch, net):
    if not net:
        monkeypatch.setattr(Agreement, "judge", lambda *_, **__: None)
    world = World(tmp_path / "world", 0, monkeypatch)
    world.step()
    world.faults = {"1P"}
    world._carry = lambda messages: [m for m in messages if b'"type":"alarm"' not in m.payload]
    for _ in range(15):
        world.step()
    assert world.conditions()["1P"] == ("unknown" if net else "clear")
    assert world.conditions()["3P"] == "clear"
    assert (world.longest_clear_s <= BOUND_S) == net
    world.close()
