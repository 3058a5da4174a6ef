"""What instruments write in place of a value that is missing or over the range."""

import re

import numpy as np

from drivers.source import Samples

MARKER_WORD = re.compile(
    r"[-+*#]{3,}|[-+]? ?(∞|inf(inity)?|o\.?l\.?|ovf|ovld|(over|under)( ?(range|flow|load))?)"
    r"|burn ?out|open|err(or)?|no ?data|invalid|skip|обрив|обрыв",
    re.IGNORECASE,
)
# SCPI's infinity is 9.9e37, and its not-a-number 9.91e37.
_SCPI_INFINITY = 9.8999e37
_NINES = (6999, 7999, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999, 99999999)
_NUMBERS = np.array([*_NINES, *(-value for value in _NINES), -999, -999.9, -999.99, -888.88])
_FAR_BEYOND = 10


def marker_numbers(sample: Samples) -> Samples:
    """The usual markers that lie far beyond all else in this sample of a column."""
    values = sample[np.isfinite(sample) & ~np.isin(sample, _NUMBERS)]
    values = values[np.abs(values) < _SCPI_INFINITY]
    if len(values) > 2 and (np.diff(values) > 0).all():
        return np.empty(0)
    return np.asarray(_NUMBERS[np.abs(_NUMBERS) > _FAR_BEYOND * np.abs(values).max(initial=0)])


def marked(values: Samples, numbers: Samples) -> np.ndarray:
    """Which of a column's values are markers."""
    sizes = np.abs(values)
    found: np.ndarray = sizes >= _SCPI_INFINITY
    if len(numbers) and (sizes >= np.abs(numbers).min()).any():
        found |= np.isin(values, numbers)
    return found
