"""Varian and Agilent VnmrJ FIDs: a folder with `fid` and `procpar`, from a spectrometer or a scanner."""

import struct
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from jaxspec.errors import InputError, require
from jaxspec.io.common import check_size, read_head
from jaxspec.io.resonance import IN_VIVO_CARRIER_PPM, fid_spectra, nucleus_name, refuse_dimensions
from jaxspec.io.text import read_text
from jaxspec.spectra import Spectra

FILE_HEADER = struct.Struct(">6i2hi")


def matches(path: Path) -> bool:
    if path.is_dir():
        return (path / "procpar").is_file()
    return path.name in ("fid", "procpar") and (path.parent / "procpar").is_file()


def read(path: Path) -> Spectra:
    """One FID, or an arrayed series. A sequence with an echo and a repetition time is taken as MRS."""
    folder = path if path.is_dir() else path.parent
    parameters = _active_parameters(folder / "procpar")
    if missing := {"sw", "sfrq"} - parameters.keys():
        raise InputError(f"procpar lacks {' and '.join(sorted(missing))}. Copy the whole folder again.")
    if any(parameters.get(increments, 0) > 1 for increments in ("ni", "ni2", "nv")):
        raise refuse_dimensions()
    fids = _fids(folder / "fid").conj()
    nucleus = nucleus_name(parameters.get("tn", ""))
    in_vivo = {"te", "tr"} <= parameters.keys()
    return fid_spectra(
        **(_in_vivo(fids, parameters, nucleus) if in_vivo else _high_resolution(fids, parameters)),
        width_hz=parameters["sw"],
        frequency_mhz=_reference_mhz(parameters),
        nucleus=nucleus,
    )


def _high_resolution(fids: np.ndarray, parameters: dict[str, Any]) -> dict[str, Any]:
    constant, slope = parameters.get("rp", 0), parameters.get("lp", 0)
    # rfl is the reference line's distance from the right edge, rfp its frequency, and lp pivots on that edge.
    carrier_hz = parameters["sw"] / 2 - parameters.get("rfl", 0) + parameters.get("rfp", 0)
    return {
        "fid": fids[0] if len(fids) == 1 else fids,
        "modality": "nmr",
        "carrier_ppm": carrier_hz / _reference_mhz(parameters),
        "metadata": {
            "sequence": parameters.get("seqfil"),
            "solvent": parameters.get("solvent"),
            "scans": int(parameters.get("nt", 0)) or None,
            "phase_degrees": [constant + slope / 2, slope] if constant or slope else None,
            "line_broadening_hz": parameters.get("lb"),
            "processed_points": int(parameters.get("fn", 0)) // 2 or None,
        },
    }


def _in_vivo(fids: np.ndarray, parameters: dict[str, Any], nucleus: str | None) -> dict[str, Any]:
    coils = max(parameters.get("rcvrs", "y").count("y"), 1)
    if len(fids) % coils:
        coils = 1  # combined already
    fids = fids.reshape(-1, coils, fids.shape[-1]).swapaxes(0, 1)
    return {
        "fid": fids.squeeze(),
        "dims": tuple(
            name for name, size in zip(("coil", "transient"), fids.shape, strict=False) if size > 1
        ),
        "modality": "mrs",
        "carrier_ppm": IN_VIVO_CARRIER_PPM.get(nucleus or "", 0.0),
        "metadata": {
            "sequence": parameters.get("seqfil"),
            "echo_time_s": parameters["te"],
            "repetition_time_s": parameters["tr"],
        },
    }


def _reference_mhz(parameters: dict[str, Any]) -> float:
    return parameters.get("reffrq") or parameters["sfrq"]


def _active_parameters(file: Path) -> dict[str, Any]:
    """The first value of each parameter that is switched on."""
    parameters: dict[str, Any] = {}
    lines = read_text(file).split("\n")
    for heading, values in pairwise(lines):
        fields, first = heading.split(), values.split()[1:2]
        if len(fields) == 11 and fields[0].isidentifier() and fields[9] == "1" and first:
            parameters[fields[0]] = float(first[0]) if fields[2] == "1" else first[0].strip('"')
    return parameters


def _fids(file: Path) -> np.ndarray:
    if not file.is_file() or file.stat().st_size < FILE_HEADER.size:
        raise InputError("the fid file is missing or empty. Copy the whole folder again.")
    blocks, _, _, _, _, block_bytes, *_ = FILE_HEADER.unpack(read_head(file, FILE_HEADER.size))
    check_size(file, FILE_HEADER.size + blocks * block_bytes)
    return np.atleast_2d(require("nmrglue", "nmr").varian.read_fid(str(file), as_2d=True)[1])
