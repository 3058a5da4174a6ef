"""The words in which loggers give a contact's state."""

import re
from collections.abc import Mapping

from drivers.cells import number

CONTACT_WORDS = {
    **dict.fromkeys(("true", "on", "yes", "так", "да", "істина", "истина", "вкл", "увімк"), 1.0),
    **dict.fromkeys(("false", "off", "no", "ні", "нет", "хибність", "ложь"), 0.0),
    **dict.fromkeys(("выкл", "откл", "викл", "вимк"), 0.0),
}
# Not "clear", "occupied", "open" or "closed": their value depends on which contact is logged.
_RELAY_WORDS = {
    **dict.fromkeys(("up", "picked", "energised", "energized", "під струмом", "под током"), 1.0),
    **dict.fromkeys(("dn", "down", "dropped", "de-energised", "de-energized"), 0.0),
    **dict.fromkeys(("без струму", "без тока"), 0.0),
}
_CLEAR = "clear free vacant unoccupied вільна вільне вільно вільний свободна свободно свободен"
_OCCUPIED = "occupied зайнята зайняте зайнято зайнятий занята занято занят"
TRACK_RELAY_WORDS = (
    CONTACT_WORDS
    | _RELAY_WORDS
    | dict.fromkeys(_CLEAR.split(), 1.0)
    | dict.fromkeys(_OCCUPIED.split(), 0.0)
)
"""For a reader that knows that its channels are track relays, which are up while clear."""
_TRANSITION = re.compile(r".+?(?: to | ?(?:-+>|=>|→) ?)(.+)")


class States:
    """Reads cells as values. The site's own words replace the usual ones, and never mix."""

    def __init__(self, given: Mapping[str, float] | None) -> None:
        words = given or CONTACT_WORDS | _RELAY_WORDS
        self._words = {_folded(word): value for word, value in words.items()}

    def word(self, cell: str) -> float | None:
        """The value of a state, or of the state that a transition such as `UP to DN` ends in."""
        text = _folded(cell)
        if text not in self._words and (transition := _TRANSITION.fullmatch(text)):
            text = transition[1]
            return self._words.get(text, float(text) if text in ("0", "1") else None)
        return self._words.get(text)

    def value(self, cell: str, thousands: str | None = None) -> float | None:
        """NaN where the cell says unknown, and None where it is neither a state nor a number."""
        found = self.word(cell)
        return number(cell, thousands) if found is None else found


def _folded(text: str) -> str:
    return " ".join(text.split()).casefold()
