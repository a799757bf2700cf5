"""JCAMP-DX: infrared and Raman spectra here, NMR in `jcamp_nmr`.

Read here because the `jcamp` package fails on some compressed tables; it is the tests' oracle.
"""

import re
import tempfile
from pathlib import Path

import numpy as np

from jaxspec.errors import InputError, warn
from jaxspec.io import jcamp_nmr, units
from jaxspec.io.common import check_memory, restore_attributes, unpack_attributes
from jaxspec.io.jcamp_numbers import ordinates, plain_numbers
from jaxspec.io.jcamp_writer import write
from jaxspec.io.text import read_text
from jaxspec.spectra import Spectra

__all__ = ["read", "write"]

Records = dict[str, str]
_RECORD = re.compile(r"^[^\S\n]*##([^=\n]*)=", re.MULTILINE)
_TABLES = ("XYDATA", "XYPOINTS")


def read(path: Path, *, block: int | str | None = None) -> Spectra:
    """The spectra of a compound file are stacked if they share an axis; `block` picks one, from 1."""
    text = read_text(path)
    is_ours = "##$JAXSPEC=" in text
    if not is_ours and jcamp_nmr.NMR_DATA_TYPE.search(text.encode()):
        return _read_nmr(text)
    blocks = _blocks(re.sub(r"\$\$.*", "", text))
    if is_ours and "NTUPLES" in blocks[0]:
        spectra = _read_nmr(text)
    else:
        spectra = _stack([_spectrum(records) for records in _choose(blocks, block)])
    stored = unpack_attributes(blocks[0].get("$JAXSPEC", ""))
    shape = stored.get("shape", [0])
    if np.prod(shape) != spectra.values.size:
        return spectra
    return Spectra(spectra.values.reshape(shape), spectra.axis, **restore_attributes(stored))


def _read_nmr(text: str) -> Spectra:
    """By way of a copy in UTF-8 with plain line ends, since nmrglue takes only a path."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy.dx")
        copy.write_text(text, encoding="utf-8")
        return jcamp_nmr.read(copy)


def _blocks(text: str) -> list[Records]:
    """Every block from TITLE to END, the outermost first. Labels lose their case and punctuation."""
    parts = _RECORD.split(text)
    blocks: list[Records] = []
    unclosed: list[Records] = []
    for label, value in zip(parts[1::2], parts[2::2], strict=True):
        label = re.sub(r"[\s/_-]", "", label).upper()
        if label == "TITLE" or not unclosed:
            blocks.append({})
            unclosed.append(blocks[-1])
        unclosed[-1][label] = value.strip()
        if label == "END":
            unclosed.pop()
    if not blocks:
        raise InputError(
            "not a JCAMP-DX file: it has no ##TITLE= line. If it is a plain table, name it .txt."
        )
    if any(table in records for records in unclosed for table in _TABLES) or _lacks_blocks(blocks, unclosed):
        raise InputError("it stops before ##END=, so it is cut off. Copy or export it again.")
    return blocks


def _lacks_blocks(blocks: list[Records], unclosed: list[Records]) -> bool:
    return bool(unclosed) and len(blocks) <= _number(blocks[0], "BLOCKS", 0)


def _choose(blocks: list[Records], block: int | str | None) -> list[Records]:
    spectra = [records for records in blocks if any(table in records for table in _TABLES)]
    if not spectra:
        raise InputError("it holds no XYDATA or XYPOINTS table. Export the spectrum itself, not a peak list.")
    if block is None:
        return spectra
    if str(block) not in map(str, range(1, len(spectra) + 1)):
        raise InputError(f"there is no block {block}. Choose from 1 to {len(spectra)}.")
    return [spectra[int(block) - 1]]


def _stack(spectra: list[Spectra]) -> Spectra:
    first = spectra[0]
    alike = [s for s in spectra if s.value_unit == first.value_unit and np.array_equal(s.axis, first.axis)]
    if others := [str(number) for number, s in enumerate(spectra, 1) if s not in alike]:
        warn(
            f"left out block {', '.join(others)} of {len(spectra)}: not on the axis or in the unit of "
            "block 1. The option 'block' reads any one."
        )
    if len(alike) == 1:
        return first
    return first.replace(values=np.stack([s.values for s in alike]), labels=tuple(s.labels[0] for s in alike))


def _spectrum(records: Records) -> Spectra:
    axis, values = _table(records)
    values *= _number(records, "YFACTOR", 1)
    kind, axis_name = _first_line(records, "DATATYPE").upper(), _first_line(records, "XUNITS")
    value_unit = units.value_unit(_first_line(records, "YUNITS"), values)
    modality = "ftir" if re.search(r"INFRARED|\b(FT)?IR\b", kind) else units.modality(axis_name, value_unit)
    return Spectra(
        values,
        axis,
        units.axis_unit(axis_name),
        "raman" if "RAMAN" in kind else modality,
        value_unit,
        labels=(_first_line(records, "TITLE"),),
        metadata={key.lower(): records[key] for key in ("ORIGIN", "OWNER", "DATE") if records.get(key)},
    )


def _table(records: Records) -> tuple[np.ndarray, np.ndarray]:
    table = records.get("XYDATA") or records.get("XYPOINTS", "")
    if "." not in table.replace("..", "") and any(
        "," in records.get(key, "") for key in ("FIRSTX", "FIRSTY")
    ):
        table = re.sub(r"(?<=\d),(?=\d)", ".", table)
    form, *lines = filter(str.strip, table.splitlines())
    count = int(_number(records, "NPOINTS"))
    check_memory((count, 4), float)
    if "++" in form:
        values = np.array(ordinates(lines, count))
        axis = np.linspace(_number(records, "FIRSTX"), _number(records, "LASTX"), values.size)
    else:
        numbers = np.array(plain_numbers(lines))
        axis, values = numbers[::2] * _number(records, "XFACTOR", 1), numbers[1::2]
    if not axis.size == values.size == count:
        raise InputError(
            f"NPOINTS claims {count:,} points but the table holds {values.size:,}. Export it again."
        )
    return axis, values


def _first_line(records: Records, label: str) -> str:
    return records.get(label, "").partition("\n")[0].strip()


def _number(records: Records, label: str, default: float | None = None) -> float:
    text = _first_line(records, label)
    if not text and default is not None:
        return default
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"##{label}= needs a number, and has {text[:20] or 'none'}.") from None
