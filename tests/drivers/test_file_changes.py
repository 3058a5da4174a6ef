"""Relay logs: a row for each change, with the channel named in it or with a column for each."""

import random
from datetime import UTC, datetime

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.file import FileSource
from tests.drivers.recordings import written
from tests.support.processes import wayside
from tests.support.relay_log import pivoted_week_source, week_rows, week_source

ROWS = [
    (0, "1P", 1),
    (0, "3P", 1),
    (10.3, "1P", 0),
    (25.1, "3P", 0),
    (31.6, "1P", 1),
    (900, "3P", 1),
]
EDGES = {"1P": [(0, 1), (10.25, 0), (31.5, 1)], "3P": [(0, 1), (25, 0), (900, 1)]}


def stamp(time_s):
    return f"2026-03-14 08:{int(time_s // 60):02}:{time_s % 60:06.3f}"


def log(folder, rows, head="time,relay,state", row="{t},{name},{value}", words=(0, 1), **keys):
    lines = [
        row.format(t=stamp(t), name=name, value=words[value], old=words[1 - value], n=n)
        for n, (t, name, value) in enumerate(rows)
    ]
    path = written(folder, "\n".join([head, *lines]) + "\n")
    return FileSource(path=path, format="changes", **keys)


def pivoted(folder, rows, blanks=False, **keys):
    state, lines = dict.fromkeys(sorted({name for _, name, _ in rows}), ""), []
    for time_s, name, value in rows:
        state = (dict.fromkeys(state, "") if blanks else state) | {name: value}
        lines.append(",".join(map(str, [stamp(time_s), *state.values()])))
    return FileSource(path=written(folder, "\n".join([",".join(["time", *state]), *lines])), **keys)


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


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"head": "", "row": "{name};{value};{t}"},
        {"head": "a,b,c", "row": "{value},{t},{name}", "words": ("DN", "UP")},
        {"head": "id,asset,dt,event", "row": "{n},{name},{t},{value}", "words": ("1->0", "0->1")},
        {"head": "time,name,old,new", "row": "{t},{name},{old},{value}"},
        {"head": "Час;Станція;Реле;Стан", "row": "{t};Південна;{name};{value}"},
        {"words": ("Зайнята", "вільна"), "states": {"зайнята": 0, "Вільна": 1}},
    ],
)
def test_rows_and_columns_may_come_in_any_order(tmp_path, form):
    for rows in (ROWS, ROWS[::-1], random.Random(1).sample(ROWS, 6), ROWS[:4] + ROWS[2:]):
        assert edges(log(tmp_path, rows, **form)) == EDGES


@pytest.mark.parametrize("keys", [{"max_gap_s": 3600}, {"format": "changes"}, {}])
@pytest.mark.parametrize("blanks", [False, True])
def test_a_column_for_each_relay_gives_the_same(tmp_path, keys, blanks):
    assert edges(pivoted(tmp_path, ROWS, blanks, **keys)) == EDGES


@pytest.mark.parametrize("write", [log, pivoted])
def test_a_short_pulse_lasts_a_tick_and_bounce_delays_nothing(tmp_path, write):
    bounce = [(20 + n / 100, "1P", n % 2) for n in range(21)]
    rows = [(0, "1P", 1), (5.01, "1P", 0), (5.03, "1P", 1), *bounce, (60, "3P", 1)]
    found = edges(write(tmp_path, rows, max_gap_s=600))
    assert found == {"1P": [(0, 1), (5, 0), (5.25, 1), (20, 0)], "3P": [(60, 1)]}


def test_a_fast_rate_keeps_the_pulses_of_a_cab_code_as_they_were(tmp_path):
    times_s = [0, 0.34, 0.49, 0.7, 0.83, 1.04, 1.6]
    rows = [(time_s, "code", 1 - n % 2) for n, time_s in enumerate(times_s)]
    found = edges(log(tmp_path, rows, rate_hz=100))["code"]
    assert [time_s for time_s, _ in found] == pytest.approx(times_s)


def test_a_line_end_in_the_first_row_s_name_loses_no_row(tmp_path):
    rows = [(time_s, name.replace("1P", '"1\nP"'), value) for time_s, name, value in ROWS]
    rows += [(901 + n, "5P", n % 2) for n in range(12)]
    source = log(tmp_path, rows, "relay,time,state", "{name},{t},{value}")
    assert edges(source)["1P"] == EDGES["1P"]


def test_a_restart_is_a_short_gap_in_every_channel(tmp_path, caplog):
    found = edges(log(tmp_path, [*ROWS, (400, "1P", 1), (400, "3P", 0)]))
    assert found["1P"][3:] == [(399.5, None), (400, 1)]
    assert found["3P"][2:] == [(399.5, None), (400, 0), (900, 1)]
    assert "restarted" in caplog.text


def test_states_that_are_repeated_by_the_clock_are_no_restart(tmp_path):
    beats = [(t, name, int(name == "1P")) for t in range(60, 900, 60) for name in EDGES]
    assert edges(log(tmp_path, ROWS + beats)) == EDGES


def test_a_silence_longer_than_max_gap_s_is_a_gap(tmp_path):
    blocks = list(log(tmp_path, ROWS, max_gap_s=600).blocks())
    assert [(block.start_s, block.gap) for block in blocks] == [(0, False), (900, True)]
    assert blocks[0].samples.shape[1] / 4 == pytest.approx(32)


def test_words_without_values_are_refused_and_probe_lists_them_with_the_channels(tmp_path):
    source = log(tmp_path, ROWS, words=("occupied", "clear"))
    with pytest.raises(InputError, match=r'states = { "clear" = \?, "occupied" = \? }'):
        source.layout()
    lines = wayside("probe", source.path).stdout.splitlines()
    assert [line.split() for line in lines[2:4]] == [["1P", "3"], ["3P", "3"]]
    assert lines[5:7] == ['format = "changes"', 'states = { "clear" = ?, "occupied" = ? }']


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


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [("Quality", "Good", "Bad"), ("Status", "OK", "Comm failure"), ("Якість", "192", "24")],
)
def test_a_row_of_bad_quality_makes_its_channel_unknown(tmp_path, heading, good, bad, caplog):
    rows = [(0, "1P", 1, good), (0, "3P", 1, good), (5, "1P", 0, bad), (9, "1P", 1, good)]
    lines = [f"{stamp(t)},{name},{value},{quality}\n" for t, name, value, quality in rows]
    path = written(tmp_path, "".join([f"Timestamp,Tag,Value,{heading}\n", *lines]))
    found = edges(FileSource(path=path, format="changes"))
    assert found == {"1P": [(0, 1), (5, None), (9, 1)], "3P": [(0, 1)]}
    assert f"line 4, '{bad}'" in caplog.text


def test_a_column_of_milliseconds_adds_to_the_time(tmp_path):
    lines = [f"{stamp(t).replace('.', ',')},{name},{value}\n" for t, name, value in ROWS]
    path = written(tmp_path, "".join(["time,ms,relay,state\n", *lines]))
    assert edges(FileSource(path=path, format="changes")) == EDGES


def test_a_log_that_lost_its_names_is_not_one_mixed_channel(tmp_path):
    with pytest.raises(InputError, match="names is empty"):
        log(tmp_path, ROWS, row="{t},,{value}").layout()
