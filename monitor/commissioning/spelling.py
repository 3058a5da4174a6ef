"""Sees through the ways in which people type the same thing."""

import re
import unicodedata
from functools import lru_cache

# Letters that look alike in the two alphabets, which typists mix within a word.
LATIN, CYRILLIC = "aceiopxkmhbt", "асеіорхкмнвт"

_TO_CYRILLIC = str.maketrans(LATIN + "–—−‑", CYRILLIC + "----")
_DASH = "[-‐‑‒–—―−_~]"
_DITTO = re.compile(
    rf"""{_DASH}*([/\\|]{{2,3}}|["'`´«»„“”‘’″〃]{{1,2}}|,,|[‖↑]|==){_DASH}*"""
    # Alone, these would be a number or a name.
    rf"|{_DASH}+(ii|іі|ll|11|[/=]){_DASH}+"
    r"|(т[ое]|так)(же?)?(саме?|само|самое)\.?|т[ое]же?\.?|т[./]ж\.?|аналог[іи]чно|ditto|idem|same",
    re.IGNORECASE,
)


@lru_cache(maxsize=8192)
def folded(name: str) -> str:
    """Equal for names that look the same on paper, such as `1-3СП` and `1–3 CП`."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().translate(_TO_CYRILLIC).split())


def is_ditto(cell: str) -> bool:
    """Whether a cell says that it holds the same as the one above."""
    return bool(_DITTO.fullmatch(cell.replace(" ", "")))


def letters_of(text: str) -> str:
    """Equal for words that differ only in case, alphabet, spaces and punctuation."""
    return re.sub(r"[\W_ʼ]", "", folded(text)).replace("ё", "е")
