"""ENVI: a text header beside a raw cube.

Read here because `spectral` refuses real headers (no byte order, legacy code pages); it is the tests' oracle.
"""

import math
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxspec.errors import InputError, warn
from jaxspec.io import units
from jaxspec.io.common import (
    check_size,
    pack_attributes,
    provenance,
    read_head,
    restore_attributes,
    row_blocks,
    sync,
    unpack_attributes,
)
from jaxspec.io.formats import ENVI_DATA, sibling
from jaxspec.io.raw import RawArray
from jaxspec.io.text import read_text
from jaxspec.spectra import Spectra

DATA_TYPES = {
    1: "u1",
    2: "i2",
    3: "i4",
    4: "f4",
    5: "f8",
    6: "c8",
    9: "c16",
    12: "u2",
    13: "u4",
    14: "i8",
    15: "u8",
}
INTERLEAVES = {"bip": (0, 1, 2), "bil": (0, 2, 1), "bsq": (2, 0, 1)}
CARRIED = (
    "map info",
    "coordinate system string",
    "pixel size",
    "x start",
    "y start",
    "reflectance scale factor",
    "data gain values",
    "data offset values",
)
_UNIT_NAMES = {"cm-1": "Wavenumber", "nm": "Nanometers", "um": "Micrometers", "pixel": "Index", "": "Unknown"}
_FIELD = re.compile(r"^([^=;\n]+)=[^\S\n]*(\s*\{[^}]*\}?|.*)", re.MULTILINE)


def matches(path: Path) -> bool:
    header = _header_file(path)
    return header is not None and _is_header(header) and _data_file(header) == path


def files(path: Path) -> list[Path]:
    header = _header_file(path) or path
    data = _data_file(header)
    return [header, data] if data else [header]


def _header_file(path: Path) -> Path | None:
    return sibling(path.with_name(f"{path.name}.hdr"), ".hdr") or sibling(path, ".hdr")


def _data_file(header: Path) -> Path | None:
    return next(filter(None, (sibling(header, suffix) for suffix in ENVI_DATA)), None)


def _is_header(path: Path) -> bool:
    return re.match(rb"\W*ENVI", read_head(path, 256).replace(b"\0", b""), re.IGNORECASE) is not None


def read(path: Path) -> Spectra:
    header, *data = files(path)
    if not _is_header(header):
        raise InputError("not an ENVI header: its first word must be ENVI.")
    if not data:
        raise InputError(f"its data file is missing. Put {header.stem}.img or .dat beside it.")
    fields = _parse(read_text(header))
    stored = unpack_attributes(_text(fields, "jaxspec"))
    values = _values(fields, data[0], stored.get("shape", ()))
    axis_title, _, value_title = _text(fields, "z plot titles").partition(",")
    value_unit = units.value_unit(value_title, values)
    axis, axis_name = _axis(fields, values.shape[-1], axis_title)
    spectra = Spectra(
        values,  # type: ignore[arg-type]
        axis,
        units.axis_unit(axis_name),
        units.modality(f"{axis_title} {axis_name}", value_unit),
        value_unit,
        labels=tuple(_items(fields, "spectra names")),
        metadata={"envi": {key: fields[key] for key in ("description", *CARRIED) if key in fields}},
    )
    # Other programs copy our field into headers of cropped cubes, which it no longer describes.
    if tuple(stored.get("shape", ())) != values.shape:
        return spectra
    return Spectra(spectra.values, axis, **restore_attributes(stored))


def _parse(text: str) -> dict[str, str]:
    text = re.sub(r"^\s*;.*", "", text, flags=re.MULTILINE)
    fields = {" ".join(key.lower().split()): value.strip() for key, value in _FIELD.findall(text)}
    for key, value in fields.items():
        if value.startswith("{") and not value.endswith("}"):
            raise InputError(f"the header is cut off inside {key!r}. Copy or export it again.")
    return fields


def _text(fields: dict[str, str], key: str) -> str:
    return fields.get(key, "").strip("{}").strip()


def _items(fields: dict[str, str], key: str) -> list[str]:
    return [item.strip() for item in _text(fields, key).split(",") if item.strip()]


def _integer(fields: dict[str, str], key: str, default: str = "") -> int:
    text = _text(fields, key) or default
    if not text.isdecimal():
        raise InputError(f"the header needs a whole number for {key!r}, and has {text[:20] or 'none'}.")
    return int(text)


def _values(fields: dict[str, str], data: Path, written_shape: list[int]) -> RawArray:
    lines, samples, bands = (_integer(fields, key) for key in ("lines", "samples", "bands"))
    code, interleave = _integer(fields, "data type"), _text(fields, "interleave").lower()
    if code not in DATA_TYPES:
        raise InputError(f"data type {code} is not one of ENVI's numeric types.")
    stored = np.dtype(DATA_TYPES[code]).newbyteorder(">" if _integer(fields, "byte order", "0") else "<")
    shape, order = [lines, samples, bands], INTERLEAVES.get(interleave)
    if "spectral library" in _text(fields, "file type").lower():
        shape, order = [lines, samples], None
    elif order is None:
        raise InputError(
            f"the interleave must be bsq, bil or bip; the header has {interleave[:20] or 'none'}."
        )
    elif interleave == "bip" and _as_cube(written_shape) == shape:
        shape, order = written_shape, None
    offset, missing = _integer(fields, "header offset", "0"), _text(fields, "data ignore value")
    values = RawArray(
        data, shape, stored, offset=offset, order=order, missing=float(missing) if missing else None
    )
    spare = data.stat().st_size - offset - math.prod(shape) * stored.itemsize
    if spare >= math.prod(shape) * stored.itemsize // max(shape):
        warn(f"{data.name} holds {spare:,} bytes more than the header describes. Do the two belong together?")
    return values


def _axis(fields: dict[str, str], points: int, title: str) -> tuple[np.ndarray, str]:
    """The axis and the name of its unit."""
    listed = _text(fields, "wavelength").replace(",", " ").split()
    if not listed:
        return np.arange(points), "pixel"
    if len(listed) != points:
        raise InputError(f"the header lists {len(listed)} wavelengths for {points} bands.")
    unit = _text(fields, "wavelength units")
    return np.array(listed, float), unit if units.axis_unit(unit) else title


def _as_cube(shape: Sequence[int]) -> list[int]:
    """Lines, samples and bands: a list of spectra is one column of pixels."""
    return [*shape[:-1], 1, 1][:2] + list(shape[-1:])


def output_files(path: Path) -> list[Path]:
    return [path.with_suffix(".img"), path]


def write(spectra: Spectra, path: Path) -> None:
    dtype = np.promote_types(spectra.values.dtype, np.float32)
    start_blocks(spectra, path, dtype)
    for start, block in row_blocks(spectra):
        write_block(path, start, block.astype(dtype, copy=False))
    finish_blocks(spectra, path, dtype)


def start_blocks(template: Spectra, path: Path, dtype: np.dtype) -> None:
    path.with_suffix(".img").touch()


def write_block(path: Path, start: int, block: np.ndarray) -> None:
    data, offset = path.with_suffix(".img"), start * block[0].nbytes
    check_size(data, offset)
    with data.open("r+b") as file:
        file.seek(offset)
        file.write(np.ascontiguousarray(block, block.dtype.newbyteorder("<")).data)
    sync(data)


def finish_blocks(template: Spectra, path: Path, dtype: np.dtype) -> None:
    """Write the header, without which nothing opens the cube."""
    lines, samples, bands = _as_cube(template.values.shape)
    check_size(path.with_suffix(".img"), lines * samples * bands * dtype.itemsize)
    carried = template.metadata.get("envi", {})
    unit = _UNIT_NAMES.get(template.axis_unit, _plain(template.axis_unit))
    fields = {
        "description": _braces(_plain(provenance(template) or "Written by jaxspec")),
        "samples": samples,
        "lines": lines,
        "bands": bands,
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": next(code for code, name in DATA_TYPES.items() if dtype == name),
        "interleave": "bip",
        "byte order": 0,
        **{key: carried[key] for key in CARRIED if key in carried},
        "z plot titles": _braces(f"{unit}, {_plain(template.value_unit) or 'Unknown'}"),
        "wavelength units": unit,
        "wavelength": _braces(", ".join(map(repr, template.axis.tolist()))),
        "jaxspec": "{\n" + "\n".join(pack_attributes(template)) + "}",
    }
    text = "".join(f"{key} = {value}\n" for key, value in fields.items())
    path.write_text(f"ENVI\n{text}", encoding="ascii", errors="replace")


def _plain(text: str) -> str:
    return " ".join(text.translate(str.maketrans("{}", "()")).split())


def _braces(text: str) -> str:
    return "{" + "\n ".join(textwrap.wrap(text, 100, break_on_hyphens=False)) + "}"
