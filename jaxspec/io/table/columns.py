"""Tables with the axis down a column: which column that is, and which are the spectra."""

import logging

import numpy as np

from jaxspec.errors import InputError, warn
from jaxspec.io.table import headings
from jaxspec.io.table.cells import is_number
from jaxspec.io.table.long import from_long_table
from jaxspec.io.table.order import could_be_axis, is_counter, is_disordered, is_monotonic
from jaxspec.io.table.records import assemble
from jaxspec.io.table.split import Table
from jaxspec.spectra import Spectra

NO_AXIS = "none"
SURELY_AN_AXIS = 16  # a measured spectrum does not rise or fall for so many points without a break


def from_columns(table: Table, axis_column: str | None = None) -> Spectra:
    numeric = [column for column in range(len(table.names)) if column not in table.text]
    if axis_column == NO_AXIS:
        return _side_by_side(table, np.arange(len(table.numbers), dtype=float), "", numeric)
    if len(numeric) < 2:
        raise InputError("there is only one column of numbers. If it is a spectrum, give --axis-column none.")
    column = _chosen_axis(table, axis_column) if axis_column else _best_axis(table, numeric)
    axis, name = table.numbers[:, column], table.names[column]
    keys = [*table.text, *(other for other in numeric if other < column and not _is_named_axis(table, other))]
    if keys and not np.isnan(axis).any() and np.unique(axis).size <= axis.size / 2:
        return from_long_table(table, column, sorted(keys), [other for other in numeric if other > column])
    if not (axis_column or headings.axis_rank(name)) and is_disordered(axis):
        raise InputError(
            "neither the first column nor the first row is an axis that rises or falls. "
            "Give --axis-column NAME, or --axis-column none with --layout."
        )
    spectra = _spectrum_columns(table, column, numeric, chosen=bool(axis_column))
    if not headings.axis_rank(name) and all(_is_fraction(table.names[other]) for other in spectra):
        warn(f"the line that starts with {name!r} has no axis value, so its numbers are taken as labels.")
    return _side_by_side(table, axis, name, spectra)


def _is_fraction(name: str) -> bool:
    return is_number(name) and not name.lstrip("-").isdecimal()


def _chosen_axis(table: Table, wanted: str) -> int:
    names = [name.strip("# ").lower() for name in table.names]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    if wanted.strip("# ").lower() in names:
        return names.index(wanted.strip("# ").lower())
    choices = "".join(f"{name!r}, " for name in table.names[:6] if name)
    raise InputError(f"there is no column {wanted!r}. Give --axis-column one of {choices}1 to {len(names)}.")


def _is_named_axis(table: Table, column: int) -> bool:
    name, numbers = table.names[column], table.numbers[:, column]
    if headings.coordinate(name) == "x":
        return is_monotonic(numbers)
    return headings.axis_rank(name) > 0 and could_be_axis(numbers)


def _best_axis(table: Table, numeric: list[int]) -> int:
    named = [column for column in numeric if _is_named_axis(table, column)]
    # A damaged axis is still the axis, and is refused for what is wrong with it.
    named = named or [
        column for column in numeric[:-1] if headings.names_a_spectral_axis(table.names[column])
    ]
    ranks = {column: headings.axis_rank(table.names[column]) for column in named}
    if max(ranks.values(), default=0) > headings.COUNTER_RANK:
        return max(ranks, key=ranks.__getitem__)
    return _axis_by_position(table, numeric)


def _axis_by_position(table: Table, numeric: list[int]) -> int:
    left, right = numeric[:2]
    first, second = table.numbers[:, left], table.numbers[:, right]
    if not is_monotonic(first):
        # Positions, then the axis, then the values: the order in which maps are exported.
        return numeric[-2] if could_be_axis(table.numbers[:, numeric[-2]]) else left
    if len(numeric) > 2 and is_monotonic(second) and not np.array_equal(first, second):
        if is_counter(first) and not table.names[left] and table.names[right]:
            return right  # after the index that pandas and R write
        if second.size >= SURELY_AN_AXIS and (is_counter(first) or not any(table.names)):
            raise InputError(
                f"columns {left + 1} and {right + 1} both look like an axis. Choose one with --axis-column."
            )
    return left


def _spectrum_columns(table: Table, axis_column: int, numeric: list[int], *, chosen: bool) -> list[int]:
    axes = [column for column in numeric if _is_axis_too(table, column, axis_column)]
    spectra = [column for column in numeric if column not in axes]
    if _axes_alternate_with_spectra(table, axes, spectra):
        if not chosen:
            raise InputError("the spectra have different axes. Choose one with --axis-column NUMBER.")
        end = next((column for column in axes if column > axis_column), len(table.names))
        spectra = [column for column in spectra if axis_column < column < end]
    # B&W Tek stores the dark, the reference and unused derived columns beside the result.
    if corrected := [column for column in spectra if table.names[column].startswith("Dark Subtracted")]:
        logging.getLogger(__name__).info("Reading the column %r.", table.names[corrected[0]])
    return corrected or spectra


def _is_axis_too(table: Table, column: int, axis_column: int) -> bool:
    numbers, axis = table.numbers[:, column], table.numbers[:, axis_column]
    if _is_named_axis(table, column) or np.array_equal(numbers, axis, equal_nan=True):
        return True
    if column < axis_column:
        return is_monotonic(numbers) or bool((numbers == numbers[0]).all())
    # Unnamed pairs of axis and spectrum: an axis is in order and overlaps the first one.
    if (column - axis_column) % 2 or column == len(table.names) - 1 or axis.size < SURELY_AN_AXIS:
        return False
    return is_monotonic(numbers) and bool(np.nanmin(axis) < np.nanmedian(numbers) < np.nanmax(axis))


def _axes_alternate_with_spectra(table: Table, axes: list[int], spectra: list[int]) -> bool:
    """Whether a different axis stands between two spectra."""
    between = (column for column in axes[1:] if spectra and spectra[0] < column < spectra[-1])
    first = table.numbers[:, axes[0]]
    return any(not np.array_equal(table.numbers[:, column], first, equal_nan=True) for column in between)


def _side_by_side(table: Table, axis: np.ndarray, axis_name: str, columns: list[int]) -> Spectra:
    if not columns:
        raise InputError("every column looks like an axis, and none like a spectrum. Give --axis-column.")
    placed = ~np.isnan(axis)
    values, names = table.numbers[:, columns].T, [table.names[column] for column in columns]
    if unplaced := np.count_nonzero(~placed & ~np.isnan(values).all(0)):
        warn(f"{unplaced} lines have no axis value and are left out.")
    values, axis = np.ascontiguousarray(values[:, placed]), axis[placed]
    description = headings.describe(axis_name, names, table.preamble, values)
    if [name.lower() for name in names] in (["real", "imag"], ["real", "imaginary"], ["re", "im"]):
        if axis_name.strip("# ").lower() in ("time (s)", "time_s", "t (s)"):
            description["axis_unit"] = "s"
        return Spectra(values[0] + 1j * values[1], axis, **description)
    description["metadata"]["table_layout"] = "columns"
    unlabelled = not any(names) or (len(names) == 1 and headings.is_quantity(names[0]))
    return assemble(values, axis, {} if unlabelled else {"label": names}, description)
