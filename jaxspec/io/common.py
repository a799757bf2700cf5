"""What several formats need: size checks, the record of what was done, and attributes as JSON."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxspec.errors import InputError
from jaxspec.spectra import Spectra

ATTRIBUTES = (
    "axis_unit",
    "modality",
    "value_unit",
    "nucleus",
    "frequency_mhz",
    "carrier_ppm",
    "dims",
    "labels",
    "metadata",
)


def check_size(path: Path, needed_bytes: int) -> None:
    """Refuse a file that holds less than its header claims, before anything is allocated."""
    size = path.stat().st_size
    if not 0 <= needed_bytes <= size:
        raise InputError(
            f"the header claims {needed_bytes:,} bytes but {path.name} holds {size:,}. "
            "The file is cut off or damaged; copy or export it again."
        )


def check_memory(shape: Sequence[int], dtype: Any) -> None:
    """Refuse an array larger than this machine's memory."""
    needed = math.prod(int(n) for n in shape) * np.dtype(dtype).itemsize
    if needed > _physical_memory():
        raise InputError(
            f"the values take {needed / 2**30:,.1f} GiB, more than this machine's memory. "
            "ENVI, Agilent mosaics, .npy and Zarr can be streamed into .hdr or .zarr (lazy=True in Python)."
        )


def _physical_memory() -> float:
    if not hasattr(os, "sysconf"):
        return math.inf
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def read_head(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def to_json(data: Any) -> str:
    """One line of ASCII JSON; NumPy values become plain ones and anything else its text."""
    return json.dumps(data, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))


def provenance(spectra: Spectra) -> str:
    """What jaxspec did to these spectra, as one line for a comment field; empty if nothing."""
    record = spectra.metadata.get("denoising")
    return f"Denoised by jaxspec: {to_json(record)}" if record else ""


def attributes(spectra: Spectra) -> dict[str, Any]:
    """Every attribute that is set, apart from values and axis, as JSON types."""
    fields = {name: getattr(spectra, name) for name in ATTRIBUTES}
    return json.loads(
        to_json({name: value for name, value in fields.items() if value not in (None, "", (), {})})
    )


def restore_attributes(stored: dict[str, Any]) -> dict[str, Any]:
    """Undo `attributes`: keywords for `Spectra` or `Spectra.replace`."""
    known = {name: stored[name] for name in ATTRIBUTES if name in stored}
    return {name: tuple(value) if isinstance(value, list) else value for name, value in known.items()}
