"""AC measurements from the board, through a model of its filter that shares no formula with ours.

The chip's filter is three running means, each one frame long, on a stream of 19,200 samples/s.
"""

import re
import tomllib

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from drivers.errors import InputError
from drivers.file import FileSource
from monitor.station.black_box.capture import Track, _write_track
from tests.support.boards import PtyBoard, frame
from tests.support.circuits import LIMITS
from tests.support.processes import wayside
from tests.support.stations import of_type, raised, run

DIVIDERS = {10: 1920, 25: 768, 50: 384, 75: 256, 100: 192, 150: 128, 171.4286: 112, 250: 77}
TIME_S = np.arange(14 * 19200) / 19200
GREEN = np.searchsorted(np.cumsum([0.34, 0.15, 0.21, 0.13, 0.21]), TIME_S % 1.6) % 2 == 0


def sine(rms, hz, phase=0.4):
    return rms * np.sqrt(2) * np.sin(2 * np.pi * hz * TIME_S + phase)


def board(folder, rate, *inputs):
    volts = np.zeros((4, len(TIME_S)))
    volts[: len(inputs)] = inputs
    for _ in range(3):
        volts = uniform_filter1d(volts, DIVIDERS[rate])
    path = folder / "board.bin"
    path.write_bytes(b"".join(frame(*row) for row in volts[:, :: DIVIDERS[rate]].T))
    return FileSource(path=path, format="ad7714", rate_hz=rate)


def waves(*names):
    return {n: {"source": "s", "channel": i, "kind": "waveform"} for i, n in enumerate(names)}


def circuit(name, **keys):
    inputs = waves(name) | {"receiver": {"source": "s", "channel": 3}}
    table = {"id": "1P", "carrier_hz": 480, "limits": LIMITS, "inputs": inputs, **keys}
    return {"track_circuits": [table]}


def reading(events, name):
    found = [e.values.get(name) for e in of_type(events, "reading") if 7 < e.time < 13]
    return np.median([value for value in found if value is not None])


@pytest.fixture
def close(record_property):
    def check(measured, true):
        record_property("error_pct", float(100 * (measured / true - 1)))
        assert measured == pytest.approx(true, rel=0.03)

    return check


@pytest.mark.parametrize("rate", DIVIDERS)
@pytest.mark.parametrize(("hz", "least_rate"), [(25, 75), (50, 150), (75, 250)])
def test_a_cab_code_reads_true_or_is_refused(tmp_path, close, rate, hz, least_rate):
    site = circuit("code_current", cab_code={"carrier_hz": hz})
    source = board(tmp_path, rate, sine(2.2, hz) * GREEN)
    if rate < least_rate:
        with pytest.raises(InputError, match=f"cannot carry a {hz} Hz code"):
            run(site, s=source)
    else:
        events = run(site, s=source)
        close(reading(events, "code_current_a"), 2.2)
        assert "TC_CODE_CURRENT" not in raised(events)


@pytest.mark.parametrize("rate", DIVIDERS)
@pytest.mark.parametrize(
    ("name", "direct", "hz", "true", "least_rate"),
    [
        ("supply", 0, 49.7, 2, 150),
        ("relay", 4, 50, np.hypot(4, 2), 150),
        ("ripple", 5, 100, 2 * np.sqrt(2), 250),
    ],
)
def test_a_supply_reads_true_or_is_refused(
    tmp_path, close, rate, name, direct, hz, true, least_rate
):
    source = board(tmp_path, rate, direct + sine(2, hz))
    if rate < least_rate:
        with pytest.raises(InputError, match="cannot carry"):
            run(circuit(name), s=source)
        return
    events = run(circuit(name), s=source)
    close(reading(events, f"{name}_v"), true)
    if name == "supply":
        close(reading(events, "supply_mains_v"), true)


@pytest.mark.parametrize("rate", [75, 100, 150, 171.4286, 250])
@pytest.mark.parametrize("hz", [23.5, 26.5])
def test_a_return_current_s_band_reads_true_by_both_methods(tmp_path, close, rate, hz):
    site = {"return_currents": [{"id": "DT", "traction": "dc", "inputs": waves("current")}]}
    events = run(site, s=board(tmp_path, rate, 1 + sine(3, hz)))
    names = {n for e in of_type(events, "reading", "DT") for n in e.values if "_25_" in n}
    assert names
    for name in names:
        close(reading(events, name), 3)
    close(reading(events, "traction_a"), np.hypot(1, 3))


@pytest.mark.parametrize("rate", [150, 171.4286, 250])
def test_a_three_phase_throw_reads_true(tmp_path, close, rate):
    load = np.where((TIME_S > 4) & (TIME_S < 8), 1 + 2 * (TIME_S < 4.2), 0)
    source = board(tmp_path, rate, sine(2, 50) * load, sine(5, 50, 0.4 + np.pi / 3))
    site = {"points": [{"id": "5", "motor": "ac", "inputs": waves("current", "voltage")}]}
    (throw,) = of_type(run(site, s=source), "throw")
    found = str(throw.payload())
    for name, true in (("current_a", 2), ("power_w", 3 * 2 * 5 * 0.5)):
        close(float(re.search(rf"'{name}': ([\d.]+)", found)[1]), true)


@pytest.mark.parametrize("rate", [150, 250])
def test_the_black_box_keeps_the_correction(tmp_path, close, rate):
    source = board(tmp_path, rate, sine(2, 50))
    layout, samples = source.layout(), np.hstack([block.samples for block in source.blocks()])
    track = Track(layout, [0, 1, 2, 3], 0.0, [samples.astype(np.float32)])
    table = _write_track(tmp_path / f"source{track.suffix}", track, 0.0)
    replayed = FileSource(**table | {"path": tmp_path / table["path"]})
    close(reading(run(circuit("supply"), s=replayed), "supply_v"), 2)


def test_record_and_probe_keep_the_correction(tmp_path, close):
    site = tmp_path / "site.toml"
    site.write_text('[site]\nid = "s"\n[sources.s]\ndriver = "ad7714"\nport = "port"\n')
    with PtyBoard(tmp_path / "port"):
        printed = wayside("record", site, tmp_path / "out.wav", "--seconds", 0.5).stdout
    assert tomllib.loads(printed)["sources"]["s"]["sinc3"] is True
    board(tmp_path, 150, sine(2, 50))
    site.write_text(
        '[site]\nid = "s"\n[sources.s]\ndriver="file"\npath="board.bin"\nformat="ad7714"'
    )
    scale = re.search(r"scale = ([\d.]+)", wayside("probe", site, "--meter", "0=230").stdout)[1]
    close(float(scale), 115)
