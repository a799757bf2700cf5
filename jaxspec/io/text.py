"""Bytes to text, whatever program saved them."""

import codecs
import re
from pathlib import Path

from jaxspec.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
PROBE_BYTES = 4096


def read_text(path: Path) -> str:
    """The text of a parameter file, in which only ASCII matters."""
    return decode(path.read_bytes())[0]


def decode(raw: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """Decode, with every line ending as a line feed.

    Returns:
        The text, and whether its code page is a guess (Windows-1252), which can garble only non-ASCII text.
    """
    encoding = encoding or _marked_encoding(raw)
    try:
        text, guessed = raw.decode(encoding or "utf-8"), False
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}. Try utf-8, utf-16, cp1252 or shift_jis.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"this is not {encoding} text, or it is cut off. Check --encoding.") from error
        text, guessed = raw.decode("cp1252", errors="replace"), True
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    return (re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text), guessed


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    start = raw[:PROBE_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
