"""Text to a table of numbers, with its headings and its columns of labels."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from jaxspec.errors import InputError, warn
from jaxspec.io.common import check_memory
from jaxspec.io.table import block
from jaxspec.io.table.cells import is_number, to_float
from jaxspec.io.table.dialect import COMMENT, WHITESPACE, Dialect, detect, detect_grouping, spread

_FULL_WIDTH = re.compile("[－＋]?[０-９][０-９．，]*")
_CELL_OVER_TWO_LINES = re.compile(r'((?:^|[,;\t])"[^"\n,;\t][^"\n]*)\n(?=[^"\n]*"(?:$|[,;\t]))', re.MULTILINE)


@dataclass(frozen=True)
class Table:
    """The cells of a file.

    Attributes:
        numbers: `(lines, columns)`; NaN where a cell is missing or belongs to a column of text.
        names: One heading for each column, empty where there is none.
        text: The columns of labels, by index.
        preamble: The lines above the headings.
        grouping: The mark that groups thousands, if any.
    """

    numbers: np.ndarray
    names: list[str]
    text: dict[int, list[str]]
    preamble: list[str]
    grouping: str = ""

    def with_first_line_as_names(self) -> "Table":
        names = [
            "" if np.isnan(number) else repr(number).removesuffix(".0") for number in self.numbers[0].tolist()
        ]
        text = {column: cells[1:] for column, cells in self.text.items()}
        return Table(self.numbers[1:], names, text, self.preamble)


def split(text: str, *, decimal: str | None = None) -> Table:
    if not text.isascii() and _FULL_WIDTH.search(text):
        text = _FULL_WIDTH.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    if '"' in text:
        text = _CELL_OVER_TWO_LINES.sub(r"\1 ", text)
    lines = block.without_orange_rows(text.split("\n"))
    dialect = detect(lines)
    indices = block.data_lines(lines, dialect)
    rows = [lines[index] for index in indices]
    names, heading_index = block.names_above(lines, indices[0], dialect)
    _refuse_commas_in_both_roles(rows, dialect)
    grouping = {".": ",", ",": "."}[decimal] if decimal else detect_grouping(rows, dialect)
    numbers, labels = _parse(rows, indices, dialect, grouping)
    names = names or [""] * dialect.width
    spacers = _spacers(numbers, names, dialect.trimmed_cells(rows[0]))
    labels = {column: [""] * len(rows) for column in spacers} | labels
    preamble = [line for line in (line.strip(' \t,;"') for line in lines[:heading_index]) if line]
    return Table(numbers, names, labels, preamble, grouping)


def _spacers(numbers: np.ndarray, names: list[str], first_line: list[str]) -> list[int]:
    """Columns with nothing in them, unlike a dead spectrum, which has a heading or says NaN."""
    blank = (
        column for column, name in enumerate(names) if not name and not any(first_line[column : column + 1])
    )
    return [column for column in blank if np.isnan(numbers[:, column]).all()]


def _parse(
    rows: list[str], indices: list[int], dialect: Dialect, grouping: str
) -> tuple[np.ndarray, dict[int, list[str]]]:
    check_memory((len(rows), dialect.width), float)
    numbers = np.empty((len(rows), dialect.width))
    labels: dict[int, list[str]] = {column: [] for column in dialect.text_columns}
    short = []
    for position, (row, index) in enumerate(zip(rows, indices, strict=True)):
        cells = dialect.cells(row)
        if len(cells) != dialect.width:
            if len(cells) < dialect.width:
                short.append(index)
            cells = _fitted(cells, dialect, line=index + 1, is_last=index == indices[-1] and len(short) == 1)
        for column, column_cells in labels.items():
            column_cells.append(cells[column].strip())
            cells[column] = "nan"
        numbers[position] = _floats(cells, grouping, line=index + 1)
    if short and not np.isnan(numbers[:, -1]).all():
        warn(
            f"{len(short)} lines, from line {short[0] + 1}, end early. Their last cells are taken as missing."
        )
    numbers[np.isinf(numbers)] = np.nan
    return numbers, labels


def _fitted(cells: list[str], dialect: Dialect, *, line: int, is_last: bool) -> list[str]:
    """Drop empty cells or a comment beyond the last column, or fill in what a line leaves out."""
    found, width = len(cells), dialect.width
    if found > width:
        filled = [cell for cell in cells if cell.strip()]
        beyond = "".join(cells[width:]).strip()
        if not beyond or COMMENT.match(beyond):
            return cells[:width]
        if len(filled) == width and dialect.delimiter == "\t":
            return filled
    elif not is_last and dialect.delimiter != WHITESPACE:
        return cells + [""] * (width - found)
    remedy = (
        "Is the file cut off?" if is_last and found < width else "Mend it; write NaN for a missing value."
    )
    raise InputError(f"line {line} has {found} cells where the others have {width}. {remedy}")


def _floats(cells: list[str], grouping: str, *, line: int) -> list[float]:
    """Python's own `float` is many times quicker than `to_float`, so it goes first."""
    if not grouping:
        try:
            return list(map(float, cells))
        except ValueError:
            pass
    return [_float(cell, grouping, line, column) for column, cell in enumerate(cells, 1)]


def _float(cell: str, grouping: str, line: int, column: int) -> float:
    try:
        if not (grouping and grouping in cell):
            return float(cell.replace(",", "."))
    except ValueError:
        pass
    try:
        return to_float(cell.split(" #")[0].strip().strip("'"), grouping)
    except ValueError:
        raise InputError(
            f"line {line}, column {column}: {cell.strip()[:30]!r} is not a number. "
            "Mend it, or write NaN for a missing value."
        ) from None


def _refuse_commas_in_both_roles(rows: list[str], dialect: Dialect) -> None:
    """In 400,5,0,025 the give-away is a whole number with a leading zero, and no point anywhere."""
    if dialect.delimiter != "," or dialect.width < 3 or any("." in row or '"' in row for row in spread(rows)):
        return
    start = dialect.first_numeric_column + 1
    for row in rows[:1000]:
        if any(re.match(r"0\d", cell) and is_number(cell) for cell in dialect.cells(row)[start:]):
            raise InputError(
                f"commas seem to mark both decimals and columns ({row[:30]!r}). "
                "Save it again with semicolons or tabs between the columns."
            )
