"""What the benchmarks of waveforms share."""

import itertools
import subprocess
import sys

import numpy as np

from tests.support import rails, stations
from tests.support.rails import RATE_HZ, harmonics

UNDER = 10 ** (25 / 20)
SIGNALS = list(itertools.product(rails.LOW_CARRIERS_HZ, (8, 12)))
OFFSETS_HZ = (-0.2, 0.0, 0.2)


def traction(outside_data, t, offset_hz, seed):
    """20 odd harmonics of RMS 1, falling as 1 / order, and their mean frequency."""
    path = outside_data / "mains" / f"00{1 + seed % 3}_ref.wav"
    cycles = rails.measured_cycles(path, t, offset_hz, start_s=20 + 13 * (seed % 30))
    return harmonics(cycles, seed=seed) * rails.swing(t, 3 + seed % 5), np.ptp(cycles) / t[-1]


def spread(values, unit="dB"):
    return f"worst {min(values):.1f}, median {np.median(values):.1f} {unit}"


def receivers(rows, signals):
    """The events of one circuit for each row; circuit i is named str(i)."""
    circuits = [
        rails.circuit(["receiver"], *pair, asset=str(i), prefix=str(i))
        for i, pair in enumerate(signals)
    ]
    columns = {f"{i}receiver": row for i, row in enumerate(rows)}
    source = stations.Arrays(rate_hz=RATE_HZ, columns=columns)
    return stations.run({"track_circuits": circuits}, rec=source)


def run_in(tree, script, *arguments):
    """What a script prints, when it runs on the packages in this folder."""
    head = (
        "import sys; _, tree, *arguments = sys.argv; sys.path.insert(0, tree)\n"
        "import monitor, numpy as np; assert monitor.__file__.startswith(tree)\n"
    )
    command = [sys.executable, "-c", head + script, *map(str, (tree, *arguments))]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout
