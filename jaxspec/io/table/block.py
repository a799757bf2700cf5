"""Which lines are the data, and what the lines above them call the columns."""

import re

import numpy as np

from jaxspec.errors import InputError, warn
from jaxspec.io.table import headings
from jaxspec.io.table.cells import is_missing, is_number, is_text, to_float
from jaxspec.io.table.dialect import COMMENT, WHITESPACE, Dialect
from jaxspec.io.table.order import is_monotonic

MAX_STRAY_LINES = 3
MAX_LINES_TO_HEADINGS = 4
_ORANGE_TYPES = re.compile(r"(^|[\t,])(c|continuous)[\t,]\2[\t,]")
_TOTAL = re.compile(r"\W*(total|sum)\W*", re.IGNORECASE)
_SPACED_HEADINGS = (r"\t+| {2,}", r"\s+(?![\[(/])", r"(?<=[\])])\s+")


def data_lines(lines: list[str], dialect: Dialect) -> list[int]:
    """The indices of the longest run of data. Blank lines and comments do not interrupt a run."""
    runs: list[list[int]] = [[]]
    for index, line in enumerate(lines):
        if _is_data(line, dialect):
            runs[-1].append(index)
        elif runs[-1] and line.strip(' \t,;|"\u00a0') and not COMMENT.match(line):
            runs.append([])
    for run in runs:
        while run and not _could_open_table(lines[run[0]], dialect):
            del run[0]
    longest = max(runs, key=lambda run: sum(len(lines[index]) for index in run))
    if not longest:
        raise InputError("there is no table of numbers in this file. Export the spectra as CSV.")
    _account_for_strays([run for run in runs if run is not longest], longest, lines, dialect)
    _flag_damaged_last_line(lines, longest[-1] + 1, dialect)
    has_heading = len(longest) > 1 and _is_axis_heading(longest[0], longest[1], lines, dialect)
    return longest[1:] if has_heading else longest


def without_orange_rows(lines: list[str]) -> list[str]:
    """Blank the lines of types and roles that Orange and Quasar put under the headings."""
    if len(lines) > 3 and _ORANGE_TYPES.search(lines[1]):
        return [lines[0], "", "", *lines[3:]]
    return lines


def names_above(lines: list[str], first: int, dialect: Dialect) -> tuple[list[str], int]:
    """The headings of the data that start at line `first` (or none), and the index of their line."""
    above = [index for index in range(first) if lines[index].strip(' \t,;|"-=_#')][::-1]
    for position, index in enumerate(above[:MAX_LINES_TO_HEADINGS]):
        if names := _names(lines[index], dialect):
            previous = above[position + 1 :][:1]
            if previous and headings.are_units(names) and (titles := _names(lines[previous[0]], dialect)):
                return list(map(_with_unit, titles, names)), previous[0]
            return names, index
        if not COMMENT.match(lines[index]) and dialect.width <= 2:
            break  # any "name, value" line of a vendor's header would pass for headings
    return [], first


def _with_unit(title: str, unit: str) -> str:
    return f"{title} ({unit.strip('()[]')})" if unit else title


def _is_data(line: str, dialect: Dialect) -> bool:
    lead = dialect.first_numeric_column
    cells = dialect.cells(line, lead + 1)
    if len(cells) <= lead or (lead and _TOTAL.fullmatch(cells[0])):
        return False
    cell = cells[lead].strip()
    if lead and COMMENT.match(line) and len(dialect.cells(line)) != dialect.width:
        return False
    if is_number(cell):
        return True
    rest = dialect.trimmed_cells(line)[lead:] if is_missing(cell) else []
    if not any(map(is_text, rest)) and any(cell.isalpha() for cell in rest):
        return len(rest) > 1  # a dead pixel
    return any(map(is_number, rest))


def _could_open_table(line: str, dialect: Dialect) -> bool:
    """Not so a count of points, nor a title that begins with a number."""
    cells = dialect.trimmed_cells(line)
    return len(cells) == dialect.width or sum(map(is_number, cells)) > max(1, dialect.width / 2)


def _account_for_strays(runs: list[list[int]], table: list[int], lines: list[str], dialect: Dialect) -> None:
    strays = [index for run in runs for index in run if _looks_like_a_row(lines[index], dialect)]
    if not strays:
        return
    if len(strays) <= min(MAX_STRAY_LINES, len(table) // 10):
        warn(f"line {strays[0] + 1} has numbers but stands apart from the table, so it is left out.")
        return
    before = table[-1] if strays[-1] > table[-1] else strays[-1]
    culprit = next(index for index in range(before + 1, len(lines)) if lines[index].strip(" \t,;"))
    raise InputError(
        f"line {culprit + 1} ({lines[culprit].strip()[:30]!r}) interrupts the numbers. "
        "Mend it, or save each table as a file of its own."
    )


def _flag_damaged_last_line(lines: list[str], index: int, dialect: Dialect) -> None:
    """A row whose first number is mistyped would otherwise pass for a footer."""
    if index == len(lines) or COMMENT.match(lines[index]):
        return
    cells = dialect.trimmed_cells(lines[index])
    first, *rest = cells[dialect.first_numeric_column :] or [""]
    is_mistyped = is_text(first) and re.search(r"\d", first)
    if len(cells) == dialect.width and is_mistyped and any(map(is_number, rest)):
        warn(f"line {index + 1} is left out: {first[:30]!r} is not a number.")


def _looks_like_a_row(line: str, dialect: Dialect) -> bool:
    cells = dialect.trimmed_cells(line)
    as_wide = abs(len(cells) - dialect.width) <= dialect.width // 4
    return as_wide and sum(map(is_number, cells)) >= min(dialect.width, 2)


def _is_axis_heading(index: int, following: int, lines: list[str], dialect: Dialect) -> bool:
    """Whether a line that passes for data is headings: a blank corner, or an axis beside names."""
    names, at = names_above(lines, index, dialect)
    if sum(map(bool, names)) > dialect.width / 2 and at == index - 1 and not COMMENT.match(lines[at]):
        return False
    cells = dialect.trimmed_cells(lines[index])
    numbers = np.array([to_float(cell) for cell in cells if is_number(cell)])
    margin = next((at for at, cell in enumerate(dialect.trimmed_cells(lines[following])) if cell), 0)
    cells = cells[margin:] or [""]
    if not cells[0] and numbers.size:
        return True
    named = any(map(is_text, cells)) or is_missing(cells[0]) or margin + len(cells) < dialect.width
    return named and numbers.size > 2 and is_monotonic(numbers)


def _names(line: str, dialect: Dialect) -> list[str]:
    """The line as one name for each column, if it can be."""
    line, width = re.sub(r"^\s*(#+|//|!|% ) *", "", line), dialect.width
    readings = [dialect.trimmed_cells(line)]
    if dialect.delimiter == WHITESPACE and '"' not in line:
        readings = [re.split(pattern, line.strip()) for pattern in _SPACED_HEADINGS] + readings
    filled = [name for name in readings[-1] if name]
    if not filled or filled[0].endswith(("=", ":")) or (len(filled) == 1 and width > 2):
        return []  # a setting, or a title that a spreadsheet padded
    for names in (*readings, filled):
        if len(names) >= width and not any(names[width:]):
            return names[:width]
    return _completed(filled, dialect)


def _completed(names: list[str], dialect: Dialect) -> list[str]:
    """Headings that leave out a column of labels, of coordinates, or an empty one at the end."""
    absent = dialect.width - len(names)
    if absent == 1 and len(names) > 1 and dialect.delimiter != WHITESPACE and not is_number(names[-1]):
        ends_empty = 0 not in dialect.text_columns and headings.axis_rank(names[0])
        return [*names, ""] if ends_empty else ["", *names]
    return [""] * absent + names if 0 < absent <= 3 and len(names) > 2 and all(map(is_number, names)) else []
