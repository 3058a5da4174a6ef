"""The columns of a table that are no channels, and the rate of one that has no times."""

import math

from drivers.file.options import FileOptions
from drivers.file.table_settings import key_of
from drivers.file.table_shape import Column, Kind, Shape
from drivers.file.table_time import counts_rows, even_step, heading_words

_AXIS_NAMES = ("x", "xvalue", "xaxis")


def channel_columns(shape: Shape, times: tuple[int, ...]) -> list[int]:
    """Without times, their repeats for each channel, settings, and an instrument's own axis."""
    columns = shape.columns
    left_out = {*times, *shape.aside}
    first = next((i for i in range(len(columns)) if i not in shape.aside), 0)
    stated, axis = shape.instrument.intervals_s(), columns[first]
    named_axis = key_of(axis.name) in _AXIS_NAMES
    if stated and not times and (axis.kind == Kind.EMPTY or counts_rows(axis, shape)):
        left_out.add(first)
    for position, column in enumerate(columns):
        repeats = times and column.cells == columns[times[-1]].cells and len(column.cells) > 2
        if repeats and (stated or column.name == columns[times[-1]].name):
            left_out.add(position)
        if shape.aside and column.kind == Kind.EMPTY and not column.name:
            left_out.add(position)
        if named_axis and column.kind != Kind.NUMBER and heading_words(column) == ["comment"]:
            left_out.add(position)
    return [position for position in range(len(columns)) if position not in left_out]


def stated_rate_hz(shape: Shape, options: FileOptions) -> float | None:
    """The rate that the settings give. Raises `InputError` where channels have their own."""
    intervals_s = shape.instrument.intervals_s()
    if intervals_s and not math.isclose(intervals_s[0], intervals_s[-1], rel_tol=1e-3):
        raise options.refusal(
            f"its channels are {intervals_s[0]:g} s and {intervals_s[-1]:g} s a sample: "
            "export each rate to a file of its own"
        )
    return float(f"{1 / intervals_s[0]:.10g}") if intervals_s else None


def likely_time(shape: Shape) -> int | None:
    """The position of a first column that rises evenly, but does not count the rows."""
    column = shape.columns[0]
    return 0 if even_step(column, shape) and not counts_rows(column, shape) else None


def advice_without_time(shape: Shape) -> str:
    """Each key, with the case in which it gives the right result."""
    first = shape.columns[0]
    label = repr(first.name) if first.name else "0"
    if likely_time(shape) is not None:
        return (
            f"column {label} rises evenly, but no name says that it is time: "
            "if it is, set time_column = 0, and time_unit unless it is in seconds. "
            "Only if it is a measurement, set rate_hz"
        )
    if counts_rows(first, shape):
        return f"column {label} only counts the rows, and stays channel 0: set rate_hz"
    return "it has no known time column: set rate_hz"


def holds_codes(shape: Shape, columns: list[Column]) -> bool:
    """Whether an oscilloscope saved its converter's codes in place of volts."""
    cells = [cell for column in columns for cell in column.cells if cell]
    whole = bool(cells) and all(cell.lstrip("-+").isdigit() for cell in cells)
    return whole and shape.instrument.has("verticalscale")
