import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from tests.support.processes import analyze, wayside
from tests.support.rails import db, filtered, harmonics, keyed, times, tone, wandering


def test_the_output_is_a_float_wav_of_the_same_shape_scale_and_time(tmp_path):
    t = times(4)
    wanted = np.array([filtered(t, 480, 8, 0.01), tone(t, 1000, 0.02)]).T
    mains = harmonics(wandering(t, 60), 0.2, (1, 3, 5))
    soundfile.write(tmp_path / "in.flac", wanted + mains[:, None], 8000, "PCM_24")
    (tmp_path / "out.wav").write_text("an earlier result")
    done = wayside("clean", "in.flac", "out.wav", "--mains", 60, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("", "")
    with pytest.warns(wavfile.WavFileWarning):
        rate_hz, out = wavfile.read(tmp_path / "out.wav")
    assert (rate_hz, out.dtype, out.shape) == (8000, np.float32, wanted.shape)
    assert db(wanted, (out - wanted)[8000:-8000]) > 60


def test_a_table_with_a_gap_stays_aligned_and_keeps_what_it_is_told_to(tmp_path):
    t = times(8, 500)
    rows = np.array([t, tone(t, 50, 100) + tone(t, 150, 30)]).T[(t < 3) | (t >= 4)]
    np.savetxt(tmp_path / "in.csv", rows, delimiter=",", header="time,u", comments="")
    wayside("clean", "in.csv", "out.wav", "--keep", 50, cwd=tmp_path)
    out, rate_hz = soundfile.read(tmp_path / "out.wav")
    assert (rate_hz, len(out)) == (500, len(t))
    assert np.isnan(out[1550:1950]).all()
    assert out[2500:3500] == pytest.approx(tone(t, 50, 100)[2500:3500], abs=0.1)


def test_says_so_when_there_was_no_mains(tmp_path):
    samples = tone(times(1), 440, 0.5).astype(np.float32)
    soundfile.write(tmp_path / "in.wav", samples, 8000, "FLOAT")
    assert "no 50 Hz mains" in wayside("clean", "in.wav", "out.wav", cwd=tmp_path).stderr
    assert np.array_equal(soundfile.read(tmp_path / "out.wav")[0], samples)


def test_ten_periods_of_measured_three_phase_mains(outside_data, tmp_path):
    path = outside_data / "mains" / "mhkit_3ph_50khz.csv"
    wayside("clean", path, tmp_path / "out.wav", "--mains", 60)
    out, rate_hz = soundfile.read(tmp_path / "out.wav")
    measured = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 7))
    assert out.shape == measured.shape
    assert rate_hz == pytest.approx(50000, abs=1)
    assert min(map(db, measured.T, out.T)) > 30


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.wav out.wav", "absent.wav: No such file"),
        ("in.wav in.wav", "is also an input"),
        ("in.wav out.mp3", "should end in .wav"),
        ("in.wav nowhere/out.wav", "cannot be written"),
        ("in.wav out.wav --mains nan", "--mains: should be from 40 to 70"),
        ("in.wav out.wav", "in.wav: cancelling 50 Hz mains needs 120"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing_behind(arguments, message, tmp_path):
    soundfile.write(tmp_path / "in.wav", np.zeros(100), 100)
    assert message in wayside("clean", *arguments.split(), cwd=tmp_path, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["in.wav"]


SITE = """
site.id = "south"
sources.rec = {{ driver = "file", path = "in.wav" }}
[[track_circuits]]
id = "1P"
carrier_hz = {carrier_hz}
modulation_hz = 8
limits = {{ receiver_min_v = 0.4, receiver_max_v = 1.2, shunt_max_v = 0.2 }}
inputs.receiver = {{ source = "rec", channel = 0, kind = "waveform", scale = 100.0 }}
"""


def test_analyze_measures_a_sound_file_and_check_refuses_too_high_a_carrier(tmp_path):
    t, site = times(4), tmp_path / "site.toml"
    volts = keyed(t, 480, 8, 0.8) + harmonics(wandering(t), 14)
    soundfile.write(tmp_path / "in.wav", volts / 100, 8000, "PCM_16")
    site.write_text(SITE.format(carrier_hz=480))
    assert [e["values"]["receiver_v"] for e in analyze(site)] == pytest.approx([0.8] * 4, rel=0.01)
    site.write_text(SITE.format(carrier_hz=5000))
    assert "needs at least 10080" in wayside("check", site, status=2).stderr
