"""Relay logs: a row for each change, with the channel named in it or with a column for each."""

from datetime import UTC, datetime

import numpy as np

from drivers.file import FileSource
from tests.support.relay_log import pivoted_week_source, week_rows, week_source


def edges(source):
    """Each channel's changes as (seconds, value), where None is unknown."""
    layout = source.layout()
    found = {name: [] for name in layout.channels}
    last = np.full((len(found), 1), -1.0)
    for block in source.blocks():
        quiet = block.samples.strides[1] == 0
        samples = np.nan_to_num(block.samples[:, :1] if quiet else block.samples, nan=-1)
        for row, at in zip(*np.nonzero(np.diff(samples, prepend=last)), strict=True):
            value = None if samples[row, at] == -1 else samples[row, at]
            found[layout.channels[row]].append((block.start_s + at / layout.rate_hz, value))
        last = samples[:, -1:]
    return found


def test_every_change_of_a_measured_week_keeps_its_time_in_both_forms(tmp_path):
    source = FileSource(**week_source())
    found, start = edges(source), source.layout().start_time
    assert edges(FileSource(**pivoted_week_source(tmp_path))) == found
    for time, channel, value in week_rows():
        at_s, read = found[channel].pop(0)
        true_s = datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp() - start
        assert read == value
        assert -0.001 <= true_s - at_s < 0.25
    assert not any(found.values())
