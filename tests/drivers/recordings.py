"""Reads a whole recording, and writes one small recording in the ways that people save it."""

import gzip
from datetime import UTC, datetime, timedelta

import numpy as np

from drivers.file import FileSource

START = datetime(2026, 12, 20, 14, 3, 1, tzinfo=UTC)
NAMES = ("ug", "приймач", "occupied")
ROWS = np.arange(120)
VALUES = np.array([3.5 + ROWS / 100, np.where(ROWS % 7, -0.85, 1234.25), ROWS > 60])


def read(path, **keys):
    """The layout, and all samples on its grid with NaN in the gaps."""
    source = FileSource(path=path, **keys)
    layout, parts, count = source.layout(), [], 0
    for block in source.blocks():
        missing = round(block.start_s * layout.rate_hz) - count if block.gap else 0
        parts += [np.full((len(layout.channels), missing), np.nan), block.samples]
        count += missing + block.samples.shape[1]
    return layout, np.hstack(parts)


def stamped(pattern):
    return lambda row: (START + timedelta(seconds=row / 10)).strftime(pattern)


def table(time=lambda row: f"{row / 10:.1f}", cell="{:.2f}".format, head=None, separator=","):
    """VALUES at 10 samples/s. `head` is the rows above them."""
    rows = [[time(row), *map(cell, VALUES[:, row])] for row in ROWS.tolist()]
    return "".join(separator.join(row) + "\n" for row in [*(head or [["time", *NAMES]]), *rows])


def comma(value):
    return f"{value:.2f}".replace(".", ",")


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


def inserted(line):
    lines = CLEAN.splitlines(keepends=True)
    return "".join([*lines[:30], line, *lines[30:]])


CLEAN = table()
UKRAINIAN = table(stamped("%d.%m.%Y %H:%M:%S,%f"), comma, [["Час", *NAMES]], ";")
SAME = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251")
    },
    "cp866": CLEAN.encode("cp866"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no final line end": CLEAN.rstrip(),
    "semicolons": table(separator=";"),
    "tabs": table(separator="\t"),
    "bars": table(separator="|"),
    "aligned by spaces": table(separator="   "),
    "space after commas": table(separator=", "),
    "decimal commas": table(lambda row: comma(row / 10), comma, separator=";"),
    "quoted decimal commas": table(cell=lambda value: f'"{comma(value)}"'),
    "all quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "exponents": table(cell="{:.6E}".format),
    "thousands": table(cell='"{:,.2f}"'.format),
    "spaced thousands": table(cell=lambda v: comma(v).replace("1234", "1\xa0234"), separator=";"),
    "minus signs": CLEAN.replace("-", "−"),
    "true and false": table(cell=lambda v: {0: "FALSE", 1: "True"}.get(v, str(v))),
    "sep line": "sep=;\n" + table(separator=";"),
    "title": "Станція Південна, журнал\n\n" + CLEAN,
    "metadata": "Logger,DL-4\nRate,10\nStarted,2026-12-20 14:03:01\n,,,\n" + CLEAN,
    "comments": "# a note\n# " + CLEAN,
    "unit row": table(head=[["time", *NAMES], ["s", "V", "В", ""]]),
    "units in names": table(head=[["Time (s)", "ug [V]", "приймач (В)", "occupied"]]),
    "descriptions": table(head=[["time", *NAMES], ["Відлік", "Генератор", "Вхід", "Зайнятість"]]),
    "logger's header": table(head=[["t", *NAMES], ["s", "V", "V", ""], ["", "Avg", "Avg", "Smp"]]),
    "date as the title": "20.12.2026 14:00:00;;;\n" + UKRAINIAN,
    "year as the title": "2026,,,\n" + CLEAN,
    "signed below": CLEAN + "\nКінець запису\nОператор: Іваненко\n",
    "row numbers from R": "\t".join(("time", *NAMES))
    + "".join(f"\n{n}\t{row}" for n, row in enumerate(table(separator="\t").splitlines()) if n),
    "group row": table(head=[["", "1П", "", ""], ["time", *NAMES]]),
    "merged header": table(head=[["time", "1П", "", ""], ["", *NAMES]]),
    "names in capitals": table(head=[[" TIME", "U G ", "Приймач", "OCCUPIED"]]),
    "empty row": inserted("\n"),
    "row of separators": inserted(",,,\n"),
    "header repeated": inserted(CLEAN.splitlines(keepends=True)[0]),
    "row doubled": inserted(CLEAN.splitlines(keepends=True)[29]),
    "stray time": inserted("86400.0,9,9,9\n"),
    "trailing separators": each_line(lambda line: line + ","),
    "trailing rows": CLEAN + ",,,\n\n\n",
    "total row": CLEAN + "Total,491.4,22130,59\n",
    "text column": each_line(lambda line: line + ',"a, note"'),
    "time last": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "milliseconds": table(lambda row: str(100 * row), head=[["time_ms", *NAMES]]),
    "milliseconds in unit row": table("{}00".format, head=[["t", *NAMES], ["ms", "V", "V", "-"]]),
    "seconds from 500": table(lambda row: f"{500 + row / 10:.1f}"),
    "jitter": table(lambda row: f"{row / 10 + 0.03 * np.sin(row * 2.3):.4f}"),
    "unix seconds": table(lambda row: f"{START.timestamp() + row / 10:.1f}"),
    "unix milliseconds": table(lambda row: f"{START.timestamp() * 1000 + row * 100:.0f}"),
    "iso": table(stamped("%Y-%m-%dT%H:%M:%S.%fZ")),
    "iso with a space": table(stamped("%Y-%m-%d %H:%M:%S.%f+00:00")),
    "ukrainian excel": UKRAINIAN.replace("\n", "\r\n").encode("cp1251"),
    "whole seconds only": table(stamped("%d.%m.%Y %H:%M:%S")),
    "american": table(stamped("%m/%d/%Y %I:%M:%S.%f %p")),
    "month by name": table(stamped("%d-%b-%y %H:%M:%S.%f")),
    "date apart": table(stamped("%d.%m.%Y,%H:%M:%S.%f"), head=[["date", "time", *NAMES]]),
    "time of day": table(stamped("%H:%M:%S.%f")),
    "date and time parted by spaces": table(stamped("%d.%m.%Y %H:%M:%S.%f"), separator=" "),
    "digits alone": table(stamped("%Y%m%d%H%M%S.%f")),
    "time before date": table(stamped("%H:%M:%S.%f %d.%m.%Y")),
    "weekday and month": table(stamped("%a %b %d %H:%M:%S.%f %Y")),
    "points in the time": table(stamped("%d.%m.%Y р. %H.%M.%S.%f")),
    "time under a longer name": table(head=[["Час вимірювання", *NAMES]]),
    "minutes and seconds": table(stamped("%M:%S.%f")),
}
REFUSED = {
    "empty": ("", "is empty"),
    "header only": (CLEAN.splitlines()[0], "no rows of numbers"),
    "no time": (each_line(lambda line: line.split(",", 1)[1]), "set rate_hz"),
    "day or month": (table(stamped("01/02/2026 %H:%M:%S.%f")), "date_order"),
    "1,234 or 1234": (table(cell=lambda v: '"1,234"'), "set decimal"),
    "commas twice": (table(cell=comma), "decimal marks and separators"),
    "newest first": (table(lambda row: str(200 - row)), "oldest first"),
    "spreadsheet days": (table(lambda row: f"{46376.5 + row / 864000:.9f}"), "time_unit"),
    "time in words": (table(lambda row: "noon"), "neither seconds nor"),
    "units in cells": (table(cell="{:.2f} V".format), "holds text such as '3.50 V'"),
    "open quote": (inserted('2.95,"3.5,1,1\n'), "line 31: a quote is never closed"),
    "second header": (inserted("time,приймач,ug,occupied\n"), "line 31: a second header"),
    "spaces twice": (table(head=[["time (s)", *NAMES]], separator=" "), "4 cells under 5 names"),
    "zeros": (bytes(5000), "never reached the disk"),
    "binary": (np.random.default_rng(0).bytes(5000), "not a text file"),
    "wrong checksum": (gzip.compress(CLEAN.encode())[:-8] + b"\1" * 8, "fails its gzip checksum"),
    "workbook": (b"PK\3\4" + bytes(100), "save the recording as CSV"),
}


def written(folder, content, name="recording.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def wired_values(path):
    """The rate, and the channels of NAMES."""
    layout, samples = read(path)
    return layout.rate_hz, samples[[layout.index(name) for name in NAMES]]
