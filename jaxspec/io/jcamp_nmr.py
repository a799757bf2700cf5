"""JCAMP-DX files of 1D NMR FIDs and spectra."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from jaxspec.errors import InputError, require
from jaxspec.io import bruker
from jaxspec.io.resonance import fid_spectra, known, nucleus_name, refuse_dimensions
from jaxspec.spectra import Spectra

NMR_DATA_TYPE = re.compile(rb"^\s*##DATA[ _]?TYPE\s*=\s*(\w+D\s+)?NMR\s*(FID|SPECTRUM)", re.I | re.M)


def matches(path: Path) -> bool:
    return path.is_file() and NMR_DATA_TYPE.search(path.read_bytes()) is not None


def read(path: Path) -> Spectra:
    """A FID, or the real part of a spectrum."""
    records, parts = _load(path)
    first, last, count, unit = _abscissa(records)
    if any(part.size != count for part in parts):
        raise InputError(
            f"the header claims {count} points but the file holds {parts[-1].size}. Copy it again."
        )
    common: dict[str, Any] = {"modality": "nmr", "nucleus": nucleus_name(records.text(".OBSERVENUCLEUS"))}
    if "FID" in records.text("DATATYPE").upper():
        if len(parts) != 2:
            raise InputError("this FID has no imaginary part. Export it again, or export the spectrum.")
        return _fid(parts[0] + 1j * parts[1], records, width_hz=(count - 1) / (last - first)).replace(
            **common
        )
    frequency_mhz = records.number("$SF", 0) or records.number(".OBSERVEFREQUENCY")
    axis = np.linspace(first, last, count)
    if unit != "PPM":
        axis = axis / frequency_mhz
        if reference := _shift_reference(records):
            axis += reference[1] - axis[min(reference[0], count - 1)]
    return Spectra(
        parts[0], axis, "ppm", frequency_mhz=frequency_mhz, metadata=_description(records), **common
    )


def _load(path: Path) -> tuple[bruker.Parameters, list[np.ndarray]]:
    data_type = NMR_DATA_TYPE.search(path.read_bytes())
    if data_type and data_type[1]:
        raise refuse_dimensions()
    records, parts = require("nmrglue", "nmr").jcampdx.read(str(path))
    parts = parts if isinstance(parts, list) else [parts]
    if any(part is None for part in parts):
        raise InputError("there is no readable NMR data table; the file may be cut off. Export it again.")
    labelled = bruker.Parameters({key: values[0] for key, values in records.items() if key[0] != "_"})
    if len(parts) == 1 and "VARDIM" in labelled:
        if "I" in labelled.text("SYMBOL").replace(" ", "").split(","):
            raise InputError("the header claims an imaginary part but the file holds none. Copy it again.")
        # nmrglue scales a table of tuples only if it has both parts.
        parts = [parts[0] * float(labelled.get("FACTOR", "1,1").split(",")[1])]
    return labelled, parts


def _abscissa(records: bruker.Parameters) -> tuple[float, float, int, str]:
    """The first and last value, the number of points, and the unit."""
    names = (
        ("FIRST", "LAST", "VARDIM", "UNITS")
        if "VARDIM" in records
        else ("FIRSTX", "LASTX", "NPOINTS", "XUNITS")
    )
    column = bruker.Parameters({name: records.text(name).split(",")[0] for name in names})
    first, last, count = map(column.number, names[:3])
    return first, last, int(count), column.text(names[3]).upper()


def _fid(raw: np.ndarray, records: bruker.Parameters, *, width_hz: float) -> Spectra:
    if "$SFO1" in records:  # TopSpin's parameters, which other makers write too
        parameters = bruker.Parameters({key[1:]: value for key, value in records.items() if key[0] == "$"})
        fid = bruker.fid_from(raw, parameters, width_hz=width_hz)
        return fid.replace(metadata=fid.metadata | _description(records))
    frequency_mhz, reference = records.number(".OBSERVEFREQUENCY"), _shift_reference(records)
    if reference is None:
        raise InputError("this FID has no .SHIFT REFERENCE, so its ppm axis is unknown. Export the spectrum.")
    point, shift = reference
    return fid_spectra(
        raw,
        width_hz=width_hz,
        frequency_mhz=frequency_mhz,
        carrier_ppm=shift + (point / raw.size - 0.5) * width_hz / frequency_mhz,
        metadata=_description(records),
    )


def _shift_reference(records: bruker.Parameters) -> tuple[int, float] | None:
    """The index of a point of the spectrum, and its chemical shift."""
    try:
        point, shift = map(float, records.text(".SHIFTREFERENCE").strip("()").split(",")[-2:])
    except ValueError:
        return (0, records.number("$OFFSET")) if "$OFFSET" in records else None
    return (int(point) - 1, shift) if point >= 1 else None


def _description(records: bruker.Parameters) -> dict[str, Any]:
    labels = {"title": "TITLE", "solvent": ".SOLVENTNAME", "sequence": ".PULSESEQUENCE"}
    return known({name: records.text(label) for name, label in labels.items()})
