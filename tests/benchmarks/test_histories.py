"""The model-based test in full. tests/system/test_histories.py is its short version."""

from collections import Counter

from tests.support.histories import BOUND_S, run_history


def test_a_thousand_histories(tmp_path, monkeypatch, figure):
    """Each is 30 seeded random moves, 5 s apart, and then 110 s of calm. Journal, outbox, store
    and the station's view are the real ones; clocks and the network are simulated."""
    moves, longest_s, mistimed, failed = Counter(), 0.0, [], {}
    for seed in range(1000):
        try:
            world = run_history(tmp_path / "world", seed, monkeypatch)
        except AssertionError as error:
            failed[seed] = error
            continue
        mistimed += [seed] if world.worst_time_error_s > 60 else []
        moves += world.done
        longest_s = max(longest_s, world.longest_clear_s)
    figure("moves: " + ", ".join(f"{name} {count}" for name, count in sorted(moves.items())))
    figure(
        f"in {1000 - len(failed):,}, the hub ended with the station's alarms and each event once"
    )
    figure(f"longest clear over a fault: {longest_s:g} s, against a bound of {BOUND_S} s")
    figure(f"seeds with a reading of the last boot stored over 60 s from its time: {mistimed}")
    assert not failed
    assert not mistimed
