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
    "pasted from a document": CLEAN.replace(" = ", "\xa0=\xa0").replace("[site]", "\u200b[site]"),
    "end-of-file mark": WINDOWS + "\x1a",
    "two marks": ("\ufeff" + WINDOWS).encode("utf-8-sig"),
    "single quotes": CLEAN.replace('"', "'"),
}
REFUSED = {
    "decimal comma": (CLEAN.replace("0.4", "0,4"), "line 7"),
    "curly quotes": (CLEAN.replace('"2-4СП"', "“2-4СП”"), "line 6"),
    "key in capitals": (CLEAN.replace("receiver_min_v", "Receiver_min_v"), "receiver_min_v"),
    "copied with its fence": (f"```toml\n{CLEAN}```", "remove this line"),
    "path with backslashes": (
        CLEAN + '[sources.rec]\ndriver = "file"\npath = "data\\night.csv"',
        "path: write a path with /",
    ),
    "empty": ("", "site: this key is required"),
    "stray byte": (CLEAN.encode().replace(b"[site]", b"[site] # \xe9"), "line 2"),
}


def facts(site):
    (circuit,) = site.track_circuits
    return site.site.id, circuit.id, circuit.limits.receiver_min_v, circuit.limits.receiver_max_v
