"""Text tables as people save them. Reading goes: decode, find the dialect, split, find the layout."""

from pathlib import Path
from typing import Any

from jaxspec.errors import InputError, warn
from jaxspec.io.table import companion
from jaxspec.io.table.companion import files, output_files
from jaxspec.io.table.layout import arrange
from jaxspec.io.table.split import split
from jaxspec.io.table.writer import read_unchanged, write
from jaxspec.io.text import decode
from jaxspec.spectra import Spectra

__all__ = ["files", "output_files", "read", "write"]


def read(
    path: Path,
    *,
    layout: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    axis_column: str | int | None = None,
) -> Spectra:
    """Read a table. Each option is found from the file, and asked for only if the file cannot tell.

    Args:
        layout: `rows` or `columns`: which of them are the spectra.
        decimal: `.` or `,`. The other mark then groups thousands.
        encoding: Such as `cp1251` or `shift_jis`.
        axis_column: Its heading, or its number counting from 1; `none` if the table has no axis.
    """
    _check_choice("layout", layout, ("rows", "columns"))
    _check_choice("decimal", decimal, (".", ","))
    raw = path.read_bytes()
    record = companion.load(path)
    if record and companion.is_unchanged(record, raw) and not (layout or axis_column):
        return read_unchanged(raw.decode(), record)
    text, code_page_guessed = decode(raw, encoding)
    if "\0" in text:
        raise InputError("this is binary data, not a text table. Check the extension, or export it as CSV.")
    chosen = None if axis_column is None else str(axis_column)
    spectra = arrange(split(text, decimal=decimal), layout=layout, axis_column=chosen)
    if code_page_guessed and (doubtful := [label for label in spectra.labels if not label.isascii()]):
        warn(f"the text is not UTF-8. If labels such as {doubtful[0]!r} look wrong, give --encoding.")
    return companion.apply(record, spectra) if record else spectra


def _check_choice(option: str, value: Any, choices: tuple[str, str]) -> None:
    if value not in (None, *choices):
        raise InputError(f"--{option} is {choices[0]!r} or {choices[1]!r}, not {value!r}.")
