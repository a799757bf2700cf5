"""Tables with one spectrum in each row, the axis in the headings, and labels or positions beside them."""

import re
from typing import Any

import numpy as np

from jaxspec.errors import InputError, warn
from jaxspec.io.table import headings
from jaxspec.io.table.cells import is_missing
from jaxspec.io.table.records import assemble
from jaxspec.io.table.split import Table
from jaxspec.spectra import Spectra


def axis_in_names(table: Table) -> np.ndarray:
    """The axis value that heads each column, or NaN."""
    axis = np.array([headings.axis_value(name, table.grouping) for name in table.names])
    axis[list(table.text)] = np.nan
    return axis


def from_rows(table: Table, *, has_axis: bool = True) -> Spectra:
    if has_axis:
        axis = axis_in_names(table)
    else:
        axis = np.cumsum([column not in table.text for column in range(len(table.names))]) - 1.0
        axis[list(table.text)] = np.nan
    spectral = ~np.isnan(axis)
    if not spectral.any() or not len(table.numbers):
        raise InputError("there is no row of axis values with spectra under it. Try --axis-column none.")
    values = table.numbers[:, spectral]
    beside = np.flatnonzero(~spectral).tolist()
    _flag_gaps_in_axis(table, spectral)
    # A corner such as "cm-1" names the row that it starts, not the column under it.
    corner = next(filter(headings.names_a_spectral_axis, (table.names[column] for column in beside)), "")
    description = headings.describe(
        corner or table.names[spectral.argmax()], [corner], table.preamble, values
    )
    return assemble(values, axis[spectral], fields(table, beside), description)


def _flag_gaps_in_axis(table: Table, spectral: np.ndarray) -> None:
    first, last = np.flatnonzero(spectral)[[0, -1]]
    for column in np.flatnonzero(~spectral).tolist():
        name = table.names[column]
        # Blank headings are usual at the far left, over positions, but not after a named column.
        damaged = re.search(r"\d{3}", name) or (is_missing(name) and any(table.names[:column]))
        if column not in table.text and (first < column < last or damaged):
            warn(f"column {column + 1} is left out of the spectra: its heading {name!r} is no axis value.")


def fields(table: Table, columns: list[int]) -> dict[str, list[Any]]:
    """Columns that describe the spectra, by heading. Empty ones and personal details are left out."""
    found: dict[str, list[Any]] = {}
    for column in columns:
        name = table.names[column].strip("#")
        cells: list[Any] | None = table.text.get(column)
        if cells is None:
            cells = [None if np.isnan(number) else number for number in table.numbers[:, column].tolist()]
        if any(cell not in ("", None) for cell in cells) and not headings.is_personal(name):
            found[name if name and name not in found else f"column {column + 1}"] = cells
    return found
