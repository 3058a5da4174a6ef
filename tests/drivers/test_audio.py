import os
import subprocess
import sys
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from drivers.audio import Capture, sound_library
from drivers.errors import DeviceError
from drivers.source import Clock
from tests.support.processes import wayside

BUFFER = np.tile(np.float32([0.25, -1.0]), (400, 1))


class SetClock(Clock):
    time_s = 0.0

    def now(self):
        return self.time_s


def deliver(capture, clock, time_s, overflow=False):
    clock.time_s = time_s
    capture.callback(BUFFER, len(BUFFER), None, SimpleNamespace(input_overflow=overflow))


def test_an_overrun_in_the_device_is_a_marked_gap():
    clock = SetClock()
    capture = Capture(8000, clock)
    for time_s, overflow in ((0.05, False), (0.10, False), (0.35, True), (0.40, False)):
        deliver(capture, clock, time_s, overflow)
    blocks = list(islice(capture.blocks(), 4))
    assert [block.gap for block in blocks] == [False, False, True, False]
    assert [block.start_s for block in blocks] == pytest.approx([0, 0.05, 0.30, 0.35])
    assert blocks[0].samples[:, 0].tolist() == [0.25, -1]
    assert blocks[0].clipped[:, 0].tolist() == [False, True]


def test_a_reader_that_falls_behind_loses_buffers_and_says_how_many():
    clock = SetClock()
    capture = Capture(8000, clock)
    for n in range(1, 104):
        deliver(capture, clock, n * 0.05)
    blocks = capture.blocks()
    assert not any(block.gap for block in islice(blocks, 100))
    deliver(capture, clock, 104 * 0.05)
    block = next(blocks)
    assert (block.gap, block.dropped, block.start_s) == (True, 3, pytest.approx(103 * 0.05))


@pytest.fixture
def alsa_home(tmp_path):
    """An environment in which ALSA has a device, `wayside_test`, that plays a file."""
    try:
        sound_library()
    except DeviceError as error:
        pytest.skip(str(error))
    np.tile(np.float32([0.25, -0.5]), 80000).tofile(tmp_path / "in.raw")
    (tmp_path / ".asoundrc").write_text(
        'pcm.wayside_test { type file; slave.pcm null; file "/dev/null"; format raw; '
        f'infile "{tmp_path / "in.raw"}" }}\n'
    )
    return {**os.environ, "HOME": str(tmp_path)}


def site_file(folder, device):
    path = folder / "site.toml"
    path.write_text(
        f'[site]\nid = "s"\n[sources.adc]\ndriver = "audio"\ndevice = "{device}"\nrate_hz = 8000'
    )
    return path


def test_samples_come_through_the_real_portaudio(tmp_path, alsa_home):
    site, out = site_file(tmp_path, "wayside_test"), tmp_path / "out.wav"
    wayside("record", site, out, "--seconds", 1, env=alsa_home)
    samples, rate_hz = soundfile.read(out, frames=400)
    assert rate_hz == 8000
    assert (samples == [0.25, -0.5]).all()


def test_an_absent_device_is_named_and_leaves_no_file(tmp_path, alsa_home):
    site, out = site_file(tmp_path, "no such card"), tmp_path / "out.wav"
    assert "no such card" in wayside("record", site, out, status=1, env=alsa_home).stderr
    assert not out.exists()


PLUGGING = """
import sys, threading, time
from pathlib import Path
from drivers.audio import AudioInput
from drivers.reopening import keep_streaming
from drivers.source import Block, Clock

clock, heard, threads = Clock(), {}, []

def listen(name):
    for item in keep_streaming(AudioInput(driver="audio", device=name, rate_hz=8000), clock):
        heard[name] = (isinstance(item, Block), time.monotonic())

def wait_until(name, works):
    since = time.monotonic()
    while not (name in heard and heard[name][0] == works and heard[name][1] > since):
        assert time.monotonic() < since + 30, (name, works)
        time.sleep(0.05)

for name in sys.argv[1:]:
    threads.append(threading.Thread(target=listen, args=[name], daemon=True))
    threads[-1].start()
    wait_until(name, name != "late_card")
settings = Path.home() / ".asoundrc"
card = settings.read_text()
settings.write_text(card + card.replace("wayside_test", "late_card"))
for name in reversed(sys.argv[1:]):
    wait_until(name, True)
clock.stop()
for thread in threads:
    thread.join()
"""


@pytest.mark.parametrize("others", [[], ["wayside_test"]])
def test_a_card_that_appears_later_is_opened_and_others_go_on(alsa_home, others):
    command = [sys.executable, "-c", PLUGGING, *others, "late_card"]
    done = subprocess.run(command, env=alsa_home, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
