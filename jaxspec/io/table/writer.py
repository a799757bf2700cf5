"""Plain tables with one line of headings, which pandas, Quasar and spreadsheets open as they are."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxspec.io.common import restore_attributes
from jaxspec.io.table import companion, headings
from jaxspec.spectra import Spectra

SPREADSHEET_COLUMNS = 16_384
AXIS_HEADINGS = {
    "cm-1": "wavenumber (cm-1)",
    "ppm": "chemical shift (ppm)",
    "nm": "wavelength (nm)",
    "s": "time (s)",
}
# Also after a semicolon or a comma, where a spreadsheet of another country would begin a new cell.
_FORMULA_START = re.compile(r"""(^|[;,])(?=[\s"]*[-=+@＝＋－＠])""")


def write(spectra: Spectra, path: Path) -> None:
    """Write commas into `.csv` and tabs into anything else, with a JSON file beside it."""
    delimiter = "," if path.suffix.lower() == ".csv" else "\t"
    layout = _layout(spectra)
    with path.open("w", encoding="utf-8", newline="") as file:
        for cells in _rows(spectra) if layout == "rows" else _columns(spectra):
            file.write(delimiter.join(cells) + "\n")
    companion.save(spectra, path, layout=layout)


def read_unchanged(text: str, record: companion.Record) -> Spectra:
    """Undo `write` exactly. Nothing is guessed, so no label can be taken for something else."""
    lines = text.split("\n")[:-1]
    delimiter = "\t" if "\t" in lines[0] else ","
    shape, dtype = record["shape"], np.dtype(record["dtype"])
    if record["layout"] == "rows":
        table = np.array([np.array(line.split(delimiter)[-shape[-1] :], float) for line in lines])
        axis, values = table[0], table[1:]
    else:
        table = np.loadtxt(lines[1:], delimiter=delimiter, ndmin=2).T
        axis, values = table[0], table[1::2] + 1j * table[2::2] if dtype.kind == "c" else table[1:]
    return Spectra(values.astype(dtype, order="C").reshape(shape), axis, **restore_attributes(record))


def _layout(spectra: Spectra) -> str:
    if spectra.values.dtype.kind == "c" or spectra.values.ndim == 1:
        return "columns"
    if spectra.values.ndim == 3:
        return "rows"
    too_wide = spectra.axis.size >= SPREADSHEET_COLUMNS > spectra.count
    return "columns" if too_wide or spectra.metadata.get("table_layout") == "columns" else "rows"


def _rows(spectra: Spectra) -> Iterator[list[str]]:
    fields = _fields(spectra)
    yield [*map(_text, fields), *_numbers(spectra.axis)]
    for index, values in enumerate(spectra.table):
        yield [*(_cell(cells[index]) for cells in fields.values()), *_numbers(values)]


def _fields(spectra: Spectra) -> dict[str, Any]:
    """The columns to the left of the spectra. Orange needs one to tell the headings from data."""
    kept = spectra.metadata.get("columns")
    fields: dict[str, Any] = {
        name: cells
        for name, cells in (kept.items() if isinstance(kept, dict) else ())
        if isinstance(cells, list) and len(cells) == spectra.count
    }
    if spectra.values.ndim == 3 and not {"x", "y"} <= set(map(headings.coordinate, fields)):
        rows, columns = np.indices(spectra.values.shape[:2]).reshape(2, -1).tolist()
        fields = {"map_x": columns, "map_y": rows} | fields
    if spectra.labels or not fields:
        fields = {"label": spectra.labels or range(1, spectra.count + 1)} | fields
    return fields


def _columns(spectra: Spectra) -> Iterator[list[str]]:
    table, quantity = spectra.table, spectra.value_unit or "intensity"
    numbered = [f"{quantity} {number}" for number in range(1, spectra.count + 1)]
    names = list(spectra.labels) or (numbered if spectra.count > 1 else [quantity])
    if table.dtype.kind == "c":
        table = np.stack([table.real, table.imag], axis=1).reshape(-1, spectra.axis.size)
        names = [
            f"{part} {name}" if spectra.count > 1 else part for name in names for part in ("real", "imag")
        ]
    # The hash lets numpy.loadtxt, and so Quasar's reader of columns, pass over the headings.
    yield [_text(f"# {_axis_heading(spectra)}"), *map(_text, names)]
    for position, values in zip(_numbers(spectra.axis), table.T, strict=True):
        yield [position, *_numbers(values)]


def _axis_heading(spectra: Spectra) -> str:
    if (spectra.modality, spectra.axis_unit) == ("raman", "cm-1"):
        return "Raman shift (cm-1)"
    return AXIS_HEADINGS.get(spectra.axis_unit, spectra.axis_unit or "axis")


def _numbers(values: np.ndarray) -> list[str]:
    """Enough digits to give back the same bits. Infinity becomes NaN: `-inf` would be a formula."""
    finite = np.where(np.isfinite(values), values, np.nan).tolist()
    return list(map("{:.9g}".format if values.dtype.itemsize <= 4 else repr, finite))


def _cell(value: Any) -> str:
    if isinstance(value, int | float):
        return repr(value) if np.isfinite(value) else ""
    return "" if value is None else _text(str(value))


def _text(text: str) -> str:
    text = _FORMULA_START.sub(r"\1'", "".join(c if c.isprintable() else " " for c in text))
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;]', text) else text
