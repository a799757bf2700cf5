"""Spectra and the columns that describe them, as a list or, where positions form a grid, as a map."""

from typing import Any

import numpy as np

from jaxspec.io.table import headings
from jaxspec.spectra import Spectra

Fields = dict[str, list[Any]]
JITTER = 0.1  # of the step between positions


def assemble(values: np.ndarray, axis: np.ndarray, fields: Fields, description: dict[str, Any]) -> Spectra:
    """One field gives the labels; the others are kept in `metadata["columns"]`."""
    if grid := _grid(fields):
        order, shape = grid
        values = values[order].reshape(*shape, axis.size)
        fields = {name: [cells[index] for index in order] for name, cells in fields.items()}
    elif len(values) == 1:
        values = values[0]
    label = _label_field(fields)
    if others := {name: cells for name, cells in fields.items() if name != label}:
        description["metadata"]["columns"] = others
    return Spectra(values, axis, labels=tuple(map(_as_label, fields[label])) if label else (), **description)


def _label_field(fields: Fields) -> str | None:
    named = (name for name in fields if headings.is_label(name) and name.lower() not in ("class", "group"))
    text = (name for name, cells in fields.items() if isinstance(cells[0], str))
    sole = (name for name in fields if len(fields) == 1 and not headings.coordinate(name))
    return next(named, None) or next(text, None) or next(sole, None)


def _as_label(cell: Any) -> str:
    return cell if isinstance(cell, str) else "" if cell is None else repr(cell).removesuffix(".0")


def _grid(fields: Fields) -> tuple[np.ndarray, tuple[int, int]] | None:
    """The row-major order of the spectra and the shape of the map, if each place is taken exactly once."""
    numeric = {
        name: cells for name, cells in fields.items() if all(isinstance(cell, float) for cell in cells)
    }
    positions = {headings.coordinate(name): np.array(cells) for name, cells in numeric.items()}
    if {"x", "y"} <= positions.keys():
        down, across = positions["y"], positions["x"]
    elif len(numeric) == 2 and all(name.startswith("column ") for name in numeric):
        down, across = sorted(map(np.array, numeric.values()), key=lambda v: np.count_nonzero(np.diff(v)))
    else:
        return None
    for tolerance in (0, JITTER):
        rows, columns = _ranks(down, tolerance), _ranks(across, tolerance)
        shape = int(rows.max()) + 1, int(columns.max()) + 1
        places = rows * shape[1] + columns
        if min(shape) > 1 and shape[0] * shape[1] == places.size == np.unique(places).size:
            return np.argsort(places), shape
    return None


def _ranks(positions: np.ndarray, tolerance: float) -> np.ndarray:
    """Number the positions from the lowest, counting as one those that differ by a stage's jitter."""
    distinct, inverse = np.unique(positions, return_inverse=True)
    gaps = np.diff(distinct, prepend=distinct[0])
    return np.cumsum(gaps > tolerance * gaps.max())[inverse]
