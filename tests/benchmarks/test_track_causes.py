"""The confusion table of likely causes, on simulated circuits, through the whole pipeline.

A case is three circuits in a row, with one cause on the middle one (rain falls on all three) at a
random severity and place. In a healthy case a train passes, and may stand just outside.
Carrier, length (0.2-1 km), ballast (2-50 Ω·km), adjustment, traction current and noise (up to 1%)
are random. The site file has the typical line and one calibration point; the true rails differ
from it by up to 10%, the ends' impedance by up to 20%, the gain by 4% and the length by 3%.

The middle circuit has generator, receiver, relay, occupancy and feed current, and the two rails'
traction currents, all as levels. The receiver is a waveform for failed joints and interference,
which no level can show, and in a fifth of the other cases but wet ballast. The rails' currents are
waveforms for choke saturation. A second table leaves out the return current.

Any alarm is a detection. The cause named is the one that most of the case's alarms carry.
The rules were tuned on other seeds than the one that is scored.
"""

from collections import Counter, defaultdict

import pytest

from tests.support.track_cases import CAUSES, HEALTHY, Cases, verdict

SEED = 3
BATCH = 25


def confusion(causes, batches, rails):
    table = defaultdict(Counter)
    for cause in causes:
        for batch in range(batches):
            raw = batch % 5 == 4 and cause != "wet_ballast"
            key = (SEED, (*CAUSES, HEALTHY).index(cause), batch)
            cases = Cases(cause, raw_receiver=raw, rails=rails)
            table[cause].update(map(verdict, cases.alarms([(*key, n) for n in range(BATCH)])))
    return table


def report(table, figure):
    """Prints the table, and returns the shares of faults that were detected and named rightly."""
    columns = (*CAUSES, "undetermined", HEALTHY)
    figure(" " * 17 + " ".join(f"{name[:7]:>7}" for name in (*columns, "other")))
    for cause, row in table.items():
        counts = [row[name] for name in columns]
        figure(f"{cause:17}" + " ".join(f"{n:7}" for n in (*counts, row.total() - sum(counts))))
    faulty = [(cause, row) for cause, row in table.items() if cause != HEALTHY]
    count = sum(row.total() for _, row in faulty)
    detected = 1 - sum(row[HEALTHY] for _, row in faulty) / count
    named = sum(row[cause] for cause, row in faulty) / count
    figure(f"simulated, {count} faults: {detected:.1%} detected, {named:.1%} named rightly")
    return detected, named


@pytest.mark.timeout(1800)
def test_the_confusion_table_of_a_thousand_cases(figure):
    table = confusion((*CAUSES, HEALTHY), 5, "level")
    detected, named = report(table, figure)
    alarmed = table[HEALTHY].total() - table[HEALTHY][HEALTHY]
    figure(f"{alarmed} of {table[HEALTHY].total()} healthy cases raised an alarm")
    assert (detected >= 0.99, named >= 0.95, alarmed) == (True, True, 0)


def test_breaks_and_shorts_without_the_return_current(figure):
    table = confusion(("broken_rail", "short_circuit"), 4, None)
    report(table, figure)
    swapped = table["broken_rail"]["short_circuit"] + table["short_circuit"]["broken_rail"]
    assert swapped <= 0.05 * sum(row.total() for row in table.values())
