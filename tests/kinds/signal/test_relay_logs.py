"""Signals on a logger's export of busy traffic, also with rows missing."""

from collections import Counter

import numpy as np
import pytest

from tests.support import block_line
from tests.support.stations import raised, run

ROWS = block_line.changes(60 + 150.0 * np.arange(12), np.random.default_rng(3))


def test_trains_that_stand_and_follow_closely_raise_nothing(tmp_path):
    events = run(block_line.site(), io=block_line.log_source(tmp_path, ROWS))
    passages = Counter(e.asset for e in events if e.type == "detail" and e.name == "passage")
    assert (raised(events), passages) == ([], {"SA": 12, "SB": 12, "SC": 12})


@pytest.mark.parametrize("lost", [("B.relay_contact", 1), ("SB.red", 0), ("SB.red", 1)])
def test_a_missing_row_makes_its_relay_unknown_and_blames_no_signal(tmp_path, lost):
    row = [row for row in ROWS if row[1:] == lost][4]
    source = block_line.log_source(tmp_path, [other for other in ROWS if other is not row])
    assert set(raised(run(block_line.site(), io=source))) == {"SYS_INPUT_STALE"}
