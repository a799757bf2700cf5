"""Whether the spectra are the rows or the columns of a table."""

import numpy as np

from jaxspec.errors import InputError
from jaxspec.io.table import headings
from jaxspec.io.table.columns import NO_AXIS, from_columns
from jaxspec.io.table.order import could_be_axis, is_counter, is_monotonic, starts_with_a_corner
from jaxspec.io.table.rows import axis_in_names, from_rows
from jaxspec.io.table.split import Table
from jaxspec.spectra import Spectra

BEYOND_CHANCE = 8  # so many values in order are no accident


def arrange(table: Table, *, layout: str | None = None, axis_column: str | None = None) -> Spectra:
    if axis_column == NO_AXIS:
        if layout is None and table.numbers.shape[1] > 1:
            raise InputError("without an axis the layout cannot be told. Give --layout rows or columns.")
    elif not any(table.names) and _first_line_is_names(table):
        table = table.with_first_line_as_names()
    layout = layout or ("columns" if axis_column else _layout(table))
    if layout == "columns":
        return from_columns(table, axis_column)
    if axis_column == NO_AXIS:
        return from_rows(table, has_axis=False)
    if axis_column:
        raise InputError("with --layout rows the axis is the first row. Leave out --axis-column.")
    return from_rows(table if _axis_in_headings(table).size else table.with_first_line_as_names())


def _first_line_is_names(table: Table) -> bool:
    """A zero in the corner, or the 0, 1, 2... with which pandas names columns."""
    first_line, first_column = table.numbers[0], table.numbers[:, 0]
    if starts_with_a_corner(first_line) and first_line.size > BEYOND_CHANCE:
        first_line[0] = np.nan
        return True
    return starts_with_a_corner(first_column)


def _axis_in_headings(table: Table) -> np.ndarray:
    axis = axis_in_names(table)
    axis = axis[~np.isnan(axis)]
    return axis if axis.size >= max(2, len(table.names) / 2 - 2) else axis[:0]


def _layout(table: Table) -> str:
    across = _axis_in_headings(table)
    first = next((column for column in range(len(table.names)) if column not in table.text), 0)
    down, name = table.numbers[:, first], table.names[first]
    if across.size:
        is_axis_down = is_monotonic(down) and across.size < BEYOND_CHANCE <= down.size
        if not np.isnan(axis_in_names(table)[first]) and (first or across[0]) and not is_axis_down:
            return "rows"  # the first column, having a number for its name, is no axis
        return _layout_under_numbers(across, down, name)
    if sum(map(bool, table.names)) > 1 or len(down) == 1 == len(table.names):
        return "columns"
    across = table.numbers[0]
    if not could_be_axis(across) or len(down) == 1:
        return "columns"
    if across.size < BEYOND_CHANCE or not is_monotonic(across):
        return (
            "rows" if across.size > down.size and (across.size > 3 or not is_monotonic(down)) else "columns"
        )
    if not could_be_axis(down) or down.size < BEYOND_CHANCE:
        return "rows"
    raise _ambiguous()


def _layout_under_numbers(across: np.ndarray, down: np.ndarray, corner: str) -> str:
    """Numbers for headings are an axis, or else times, doses or the numbers of samples."""
    if headings.names_a_spectral_axis(corner) and could_be_axis(down) and not is_counter(down):
        return "columns" if down.size >= min(BEYOND_CHANCE, across.size) else "rows"
    if not is_monotonic(down):
        return "columns" if could_be_axis(down) and not is_monotonic(across) else "rows"
    if not is_monotonic(across) or corner.lower() == "pixel":
        return "columns"
    if is_counter(across) != is_counter(down):
        return "columns" if is_counter(across) else "rows"
    if min(across.size, down.size) < BEYOND_CHANCE <= max(across.size, down.size):
        return "rows" if across.size > down.size else "columns"
    if corner.lower().startswith(("time", "temp", "depth")):
        return "rows"
    raise _ambiguous()


def _ambiguous() -> InputError:
    return InputError(
        "both the first row and the first column could be the axis. "
        "Say which are the spectra with --layout rows or --layout columns."
    )
