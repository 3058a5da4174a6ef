"""One site file, in the ways that editors save it."""

CLEAN = """# Станція Південна
[site]
id = "Південна"

[[track_circuits]]
id = "2-4СП"
limits = { receiver_min_v = 0.4, receiver_max_v = 1.2 }
"""
EXPECTED = ("Південна", "2-4СП", 0.4, 1.2)
WINDOWS = CLEAN.replace("\n", "\r\n")
SAME = {
    "clean": CLEAN,
    **{
        f"notepad {encoding}": WINDOWS.encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1251")
    },
    "cr": CLEAN.replace("\n", "\r"),
    "no final line end": CLEAN.rstrip(),
    "indented": CLEAN.replace("\n", " \n\t"),
    "single quotes": CLEAN.replace('"', "'"),
}
REFUSED = {
    "decimal comma": (CLEAN.replace("0.4", "0,4"), "line 7"),
    "curly quotes": (CLEAN.replace('"2-4СП"', "“2-4СП”"), "line 6"),
    "key in capitals": (CLEAN.replace("receiver_min_v", "Receiver_min_v"), "receiver_min_v"),
    "stray byte": (CLEAN.encode().replace(b"[site]", b"[site] # \xe9"), "line 2"),
}


def facts(site):
    (circuit,) = site.track_circuits
    return site.site.id, circuit.id, circuit.limits.receiver_min_v, circuit.limits.receiver_max_v
