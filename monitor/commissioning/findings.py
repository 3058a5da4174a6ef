"""What reading the sheets has found wrong or doubtful, so that one run can list it all."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from pydantic import ValidationError

from drivers.errors import InputError
from monitor.presentation.wording import Wording

_MOST_PROBLEMS_SHOWN = 200
_SIGNS = {
    ("less", False): "<",
    ("less", True): "≤",
    ("greater", False): ">",
    ("greater", True): "≥",
}
_TRUTHS = "true, false"


@dataclass(slots=True)
class Findings:
    words: Wording
    problems: list[str] = field(default_factory=list)
    """Each names its place and its cure. With any, nothing is written."""
    checks: list[tuple[str, str]] = field(default_factory=list)
    """An asset's id, or none for the whole station, and the text of a CHECK mark."""

    def problem(self, place: str, cause: object) -> None:
        self.problems.append(f"{place}: {cause}")

    def check(self, asset: str, text: str) -> None:
        self.checks.append((asset, text))

    def take_checks(self) -> list[tuple[str, str]]:
        checks, self.checks = list(dict.fromkeys(self.checks)), []
        return checks

    def raise_problems(self) -> None:
        if not (problems := list(dict.fromkeys(self.problems))):
            return
        w, shown = self.words, problems[:_MOST_PROBLEMS_SHOWN]
        if len(problems) > len(shown):
            shown.append(w("and {n} more", n=len(problems) - len(shown)))
        head = w("Nothing was written. Problems to correct: {n}", n=len(problems))
        raise InputError("\n".join([head, *shown]))


def causes_of(error: ValidationError) -> list[str]:
    """Each complaint of a model, behind its key."""
    causes = []
    for item in error.errors():
        cause = item["msg"].removeprefix("Value error, ").replace("Input should", "should")
        causes.append(": ".join(filter(None, [".".join(map(str, item["loc"])), cause])))
    return causes


def worded(cause: str, w: Wording) -> str:
    """The site file's complaints are English. Those that sheets often bring about are worded."""
    usual: tuple[tuple[str, Callable[[re.Match[str]], str]], ...] = (
        (
            r"(\S+ \([^)]*\)) should be below (.+)",
            lambda m: w("{low} should be below {high}", low=m[1], high=m[2]),
        ),
        (
            r"(\S+) needs (limits\..+)",
            lambda m: w("{name} needs {keys}, from the table or Settings", name=m[1], keys=m[2]),
        ),
        (
            r"inputs\.(\w+): this key is required",
            lambda m: w("the input {name} must be wired too", name=m[1]),
        ),
        (
            r"(\w+): this key is required",
            lambda m: w("{key} is required, as {key}=… under Settings", key=m[1]),
        ),
        (
            r"should be (less|greater) than (or equal to )?(\S+)",
            lambda m: w("should be {what}", what=f"{_SIGNS[m[1], bool(m[2])]} {m[3]}"),
        ),
        (
            r"should be ('[^ ]+'(?:, '[^ ]+')*) or ('[^ ]+')",
            lambda m: w("should be one of {values}", values=f"{m[1]}, {m[2]}"),
        ),
        (r"should be a valid integer.*", lambda m: w("should be a whole number")),
        (r"should be a valid number.*", lambda m: w("should be a number")),
        (r"should be a valid boolean.*", lambda m: w("should be one of {values}", values=_TRUTHS)),
        (r"a value needs limits.*", lambda m: w("a value needs limits.max, nominal or a preset")),
        (
            r"'(.+)' is (?:no|not a) neighbour of '(.+)'",
            lambda m: w("{one} is no neighbour of {other}", one=m[1], other=m[2]),
        ),
        (r"there is no track circuit '(.+)'", lambda m: w("there is no circuit {name}", name=m[1])),
        (r"needs `circuit`", lambda m: w("needs the point's own circuit")),
        (r"a circuit cannot be its own neighbour", lambda m: w("a circuit cannot adjoin itself")),
        (
            r"(?:inputs: )?needs (?:either )?(\w+) or (\w+)$",
            lambda m: w("needs {one} or {other}", one=m[1], other=m[2]),
        ),
        (r"unknown key", lambda m: w("unknown key")),
        (r"did you mean (\w+)\?", lambda m: w("did you mean {key}?", key=m[1])),
        (
            r"needs (\S+) samples/s, and has (\S+)",
            lambda m: w("needs {least} samples/s, and has {rate}", least=m[1], rate=m[2]),
        ),
        (
            r"a point needs `current`.*",
            lambda m: w("a point needs `current` or `power`, or else `normal` and `reverse` alone"),
        ),
    )
    for pattern, words in usual:
        cause = re.sub(pattern, words, cause)
    return cause
