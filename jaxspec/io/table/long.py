"""Long tables: one line for each point of each spectrum, with labels or positions to say whose it is."""

import numpy as np

from jaxspec.errors import InputError, warn
from jaxspec.io.table import headings
from jaxspec.io.table.records import assemble
from jaxspec.io.table.rows import fields
from jaxspec.io.table.split import Table
from jaxspec.spectra import Spectra


def from_long_table(table: Table, axis_column: int, keys: list[int], columns: list[int]) -> Spectra:
    if len(columns) != 1:
        raise InputError("the axis repeats, as in a long table, but several columns follow it. Keep one.")
    codes = [np.unique(table.text.get(key, table.numbers[:, key]), return_inverse=True)[1] for key in keys]
    starts, spectrum = _in_order_of_appearance(np.stack(codes, axis=1))
    firsts, point = _in_order_of_appearance(table.numbers[:, axis_column])
    lines = len(point)
    if np.unique(spectrum * firsts.size + point).size < lines:
        raise InputError("the axis repeats within a spectrum. Add a column that names each spectrum.")
    if absent := starts.size * firsts.size - lines:
        if absent > lines:
            raise InputError("the spectra have different axes. Save each as a file of its own.")
        warn(f"{absent} points that other spectra have are absent, and are taken as missing.")
    values = np.full((starts.size, firsts.size), np.nan)
    values[spectrum, point] = table.numbers[:, columns[0]]
    axis = table.numbers[firsts, axis_column]
    order = np.argsort(axis if axis[0] < axis[1] else -axis)
    text = {key: [cells[start] for start in starts] for key, cells in table.text.items()}
    described = fields(Table(table.numbers[starts], table.names, text, []), keys)
    description = headings.describe(
        table.names[axis_column], [table.names[columns[0]]], table.preamble, values
    )
    return assemble(values[:, order], axis[order], described, description)


def _in_order_of_appearance(items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct item first appears, and each item's number among the distinct."""
    _, firsts, inverse = np.unique(items, axis=0, return_index=True, return_inverse=True)
    return np.sort(firsts), np.argsort(np.argsort(firsts))[inverse.ravel()]
