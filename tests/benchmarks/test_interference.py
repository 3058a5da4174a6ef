"""Return current against the published figures, through `wayside analyze` on WAV files.

The signals are simulated: sines at the levels measured under one inverter-fed train, on 150 A of
mains at 49.9 Hz with odd harmonics to the 15th and 0.01 A of white noise, for 20 s at 16,000
samples/s. An error is the worst of all readings. The cost is CPU time against one band-pass filter
a band, run over the whole recording by SciPy.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import soundfile
from pytest import approx
from scipy import signal

from rules.interference import bands_of
from tests.support.traction import MEASURED_A, icing, inverter_train, run_return, sine, split, times

RATE = 16_000
T = times(20, RATE)


def analyze(folder, traction, **columns):
    """The asset's readings by name, and the codes raised."""
    soundfile.write(folder / "i.wav", np.array([*columns.values()]).T / 1000, RATE, "FLOAT")
    inputs = "".join(
        f'inputs.{name} = {{ source = "rec", channel = {n}, kind = "waveform", scale = 1000.0 }}\n'
        for n, name in enumerate(columns)
    )
    (folder / "site.toml").write_text(
        '[site]\nid = "s"\n[sources.rec]\ndriver = "file"\npath = "i.wav"\n'
        f'[[return_currents]]\nid = "DT1"\ntraction = "{traction}"\n{inputs}'
    )
    command = [Path(sys.executable).with_name("wayside"), "analyze", folder / "site.toml", "--json"]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    events = [event for event in map(json.loads, lines) if event["asset"] == "DT1"]
    rows = [event["values"] for event in events if event["type"] == "reading"]
    values = {name: [row[name] for row in rows if row[name] is not None] for name in rows[-1]}
    return values, {event["code"] for event in events if event["type"] == "alarm"}


def test_nine_tones_on_150_a(tmp_path, figure):
    harmonics = sum(sine(T, 49.9 * order, 150 / order**1.5) for order in range(3, 16, 2))
    noise = np.random.default_rng(1).normal(0, 0.01, len(T))
    values, codes = analyze(tmp_path, "ac", current=inverter_train(T, 49.9) + harmonics + noise)
    worst = 0.0
    for hz, sent_a in MEASURED_A.items():
        window, filtered = (
            np.abs(np.divide(values[f"band_{hz}{method}_a"], sent_a) - 1).max()
            for method in ("", "_filter")
        )
        verdict = "exceeds" if f"EMC_{hz}" in codes else "passes"
        figure(
            f"{hz:4} Hz {sent_a:.2f} A {verdict:7}  Hann {window:.2%}, filter {filtered:.2%} off"
        )
        worst = max(worst, window, filtered)
    assert codes == {f"EMC_{hz}" for hz in MEASURED_A if hz != 5000}
    assert worst < 0.02


def test_worked_examples(tmp_path, figure):
    values, _ = analyze(tmp_path, "dc", **split(500 + sine(T, 420, 0.35), 0.12))
    receiver_ma = values["receiver_equivalent_420_ma"][-1]
    figure(f"0.35 A at 420 Hz, rails 12% apart: {receiver_ma:.3f} mA at the receiver (0.55)")
    values, codes = analyze(tmp_path, "ac", **split(icing(T), 0.12))
    magnetising_a = max(values["magnetising_a"])
    figure(f"600 A, DC pulses of 0.2, rails 12% apart: {magnetising_a:.2f} A magnetising (14.4)")
    assert receiver_ma == approx(0.55, abs=0.005)
    assert magnetising_a == approx(14.4, rel=0.01)
    assert {"EMC_CHOKE", "EMC_ICING"} <= codes


def test_cost(figure):
    current = inverter_train(times(60, 48_000))
    run_return(48_000, current=current[:48_000])
    began_s = time.process_time()
    run_return(48_000, current=current)
    ours_s = time.process_time() - began_s
    began_s = time.process_time()
    for band in bands_of("ac"):
        sections = signal.butter(10, (band.low_hz, band.high_hz), "band", fs=48_000, output="sos")
        signal.sosfilt(sections, current)
    peer_s = time.process_time() - began_s
    figure(
        f"48,000 samples/s, both methods, whole pipeline: {ours_s / 60:.1%} of a core, "
        f"{ours_s / peer_s:.1f} times SciPy's filters alone"
    )
    assert ours_s < 5 * peer_s
