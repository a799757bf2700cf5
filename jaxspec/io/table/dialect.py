"""How a table's lines divide into cells, judged from a sample of them."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from jaxspec.errors import InputError
from jaxspec.io.table.cells import grouping_mark, is_number, is_text
from jaxspec.io.table.headings import is_label

WHITESPACE = " "
DELIMITERS = ("\t", ";", "|", ",", WHITESPACE, ":")  # in order of preference
SAMPLE_LINES = 60
HEADER_LINES = 30
SAMPLE_CHARACTERS = 600
COMMENT = re.compile(r"\s*(#|//|%|!|;\s*[^\W\d]+ )")
_SEVERAL_NUMBERS = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?([\s;|]+[-+]?[\d.,]+([eE][-+]?\d+)?)+")
_WORD = re.compile(r'"[^"]*"|[^ \t]+')


@dataclass(frozen=True)
class Dialect:
    """How the lines of data look.

    Attributes:
        width: The usual number of cells.
        text_columns: Those that hold labels.
    """

    delimiter: str
    width: int = 0
    text_columns: tuple[int, ...] = ()

    def cells(self, line: str, limit: int = -1) -> list[str]:
        """Split a line. With a limit, only that many cells from the left are sure to be split off."""
        if self.delimiter == WHITESPACE:
            return (
                [word.strip('"') for word in _WORD.findall(line)] if '"' in line else line.split(None, limit)
            )
        if '"' in line:
            return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        return line.split(self.delimiter, limit)

    def trimmed_cells(self, line: str, limit: int = -1) -> list[str]:
        return [cell.strip() for cell in self.cells(line, limit)]

    @property
    def first_numeric_column(self) -> int:
        return next(column for column in range(self.width + 1) if column not in self.text_columns)


def detect(lines: list[str]) -> Dialect:
    """The delimiter that best turns lines into numbers, and the shape of those lines."""
    filled = [line for line in lines if line.strip(' \t,;"')]
    # Where the data are a few long lines under a long header, they are the longest.
    sample = spread(filled) + sorted(filled[-SAMPLE_LINES:], key=len)[-3:]
    scores = {mark: sum(_score(line, Dialect(mark)) for line in sample) for mark in DELIMITERS}
    best = max(scores.values())
    if not best:
        if sum(is_number(line.strip()) for line in sample) <= len(sample) / 2:
            raise InputError("there is no table of numbers in this file. Export the spectra as CSV.")
        return Dialect(";", width=1)
    plain = Dialect(next(mark for mark in DELIMITERS if scores[mark] > 0.6 * best))
    rows = [plain.trimmed_cells(line) for line in dict.fromkeys(sample) if _score(line, plain)]
    weights: Counter[int] = Counter()
    for row in rows:
        weights[len(row)] += sum(map(is_number, row[:SAMPLE_CHARACTERS]))
    width = max(weights, key=lambda width: (weights[width], width))
    rows = [row for row in rows if len(row) == width]
    # The first line may be a heading, so it has no say unless it stands alone.
    columns = enumerate(zip(*(rows[1:] or rows), strict=True))
    text_columns = {index for index, cells in columns if _mostly_text(cells)}
    text_columns |= _named_as_labels([plain.trimmed_cells(line) for line in filled[:HEADER_LINES]], width)
    return Dialect(plain.delimiter, width, tuple(sorted(text_columns)))


def detect_grouping(lines: list[str], dialect: Dialect) -> str:
    """The mark that groups thousands in these lines of data, if any."""
    marks = ".," if dialect.delimiter == ";" else '"' if dialect.delimiter == "," else ","
    sample = [line for mark in marks for line in spread([line for line in lines if mark in line])]
    if not sample:
        return ""

    def from_lines(chosen: list[str]) -> str:
        numbers = (cell for line in chosen for cell in dialect.trimmed_cells(line) if is_number(cell))
        return grouping_mark("\n".join(numbers), expect_commas=dialect.delimiter == ";")

    try:
        return from_lines(sample)
    except InputError:
        return from_lines(lines)


def spread(lines: list[str]) -> list[str]:
    return lines[:: max(len(lines) // SAMPLE_LINES, 1)]


def _score(line: str, dialect: Dialect) -> int:
    """How much of a line is numbers; none if it is a comment or the delimiter leaves numbers joined."""
    cells = dialect.trimmed_cells(line[:SAMPLE_CHARACTERS])
    numbers = [cell for cell in cells if is_number(cell)]
    if len(numbers) < 2 or (COMMENT.match(line) and len(numbers) < 8):
        return 0
    # "1,5 200,5" must not pass for 1, 5 200 and 5.
    suspects = cells if dialect.delimiter == "," and '"' not in line else set(cells) - set(numbers)
    return 0 if any(map(_SEVERAL_NUMBERS.fullmatch, suspects)) else sum(map(len, numbers))


def _named_as_labels(rows: list[list[str]], width: int) -> set[int]:
    """Columns such as `id`, whose labels may look like numbers."""
    full = (row for row in rows if len(row) == width > 2 and sum(map(bool, row)) > max(2, width / 2))
    names = next(full, [])
    return {
        index for index, name in enumerate(names) if is_label(name) or (index, name.lower()) == (0, "sample")
    }


def _mostly_text(cells: tuple[str, ...]) -> bool:
    return sum(map(is_text, cells)) > sum(map(is_number, cells))
