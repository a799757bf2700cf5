"""The numbers in a JCAMP-DX data table: plain (AFFN, PAC) or compressed (SQZ, DIF, DUP)."""

import math
import re
from collections.abc import Iterator

from jaxspec.errors import InputError

# A letter stands for a sign and a first digit: of a value, of a difference, or of a repeat count.
_VALUES = dict(zip("ihgfedcba@ABCDEFGHI", map(str, range(-9, 10)), strict=True))
_DIFFERENCES = dict(zip("rqponmlkj%JKLMNOPQR", map(str, range(-9, 10)), strict=True))
_REPEATS = dict(zip("STUVWXYZs", map(str, range(1, 10)), strict=True))

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_PLAIN_TOKEN = re.compile(rf"({_DECIMAL}(?:[eE][+-]?\d+)?|\?)|[^\s,;]")
_COMPRESSED_TOKEN = re.compile(rf"({_DECIMAL}|[@%A-Za-s]\d*\.?\d*|\?)|[^\s,;]")
_COMPRESSION = re.compile(r"[@%A-DF-Za-df-s]")  # an E may be an exponent


def plain_numbers(lines: list[str]) -> list[float]:
    """Every number of the table; `?` is NaN."""
    return [_number(token) for line in lines for token in _tokens(line, _PLAIN_TOKEN)]


def ordinates(lines: list[str], count: int) -> list[float]:
    """The Y values of an `(X++(Y..Y))` table that should hold `count` of them."""
    pattern = _COMPRESSED_TOKEN if any(map(_COMPRESSION.search, lines)) else _PLAIN_TOKEN
    values: list[float] = []
    checked = False
    for line in lines:
        row, ends_in_difference = _expand(list(_tokens(line, pattern))[1:], limit=count + 1 - len(values))
        if checked and row:
            # After a difference, the next line repeats the last value; some programs close with 0 instead.
            repeated = row.pop(0)
            if abs(repeated - values[-1]) > 1 and (row or repeated):
                raise InputError(f"the check value fails on the line {line[:20]!r}. The file is damaged.")
        values += row
        checked = ends_in_difference
    return values


def _expand(tokens: list[str], *, limit: int) -> tuple[list[float], bool]:
    row: list[float] = []
    difference = None
    for token in tokens:
        letter, digits = token[0], token[1:]
        if letter in _DIFFERENCES:
            difference = float(_DIFFERENCES[letter] + digits)
            row.append(row[-1] + difference)
        elif letter in _REPEATS:
            repeats = int(_REPEATS[letter] + digits)
            if repeats > limit:
                raise InputError("the table holds more points than NPOINTS says. The file is damaged.")
            row += [row[-1] + (difference or 0) * step for step in range(1, repeats)]
        else:
            difference = None
            row.append(_number(_VALUES.get(letter, letter) + digits))
    return row, difference is not None


def _tokens(line: str, pattern: re.Pattern[str]) -> Iterator[str]:
    for match in pattern.finditer(line):
        if match[1] is None:
            raise InputError(f"{match[0]!r} is not part of a number, on the line {line[:20]!r}.")
        yield match[1]


def _number(token: str) -> float:
    return math.nan if token == "?" else float(token)
