"""Philips single-voxel spectroscopy: an SDAT file of samples beside a SPAR file of parameters."""

import math
import re
from pathlib import Path

import numpy as np

from jaxspec.errors import InputError
from jaxspec.io.formats import sibling
from jaxspec.io.resonance import IN_VIVO_CARRIER_PPM, fid_spectra, nucleus_name
from jaxspec.io.text import read_text
from jaxspec.spectra import Spectra

SAMPLE_BYTES = 8


def read(path: Path) -> Spectra:
    """Read the pair, given either file. Rows are transients. Nothing about the patient is kept."""
    parameters = _parameters(_partner(path, ".spar"))
    if parameters.get("phase_encoding_enable", "no").lower() == "yes":
        raise InputError("this is spectroscopic imaging; jaxspec reads single voxels. Export one voxel.")
    rows, samples = int(_number(parameters, "rows")), int(_number(parameters, "samples"))
    raw = _partner(path, ".sdat").read_bytes()
    if min(rows, samples) < 1 or len(raw) != rows * samples * SAMPLE_BYTES:
        raise InputError(
            f"the SPAR file claims {rows} × {samples} samples but the SDAT file holds "
            f"{len(raw) // SAMPLE_BYTES}. Copy both again."
        )
    fids = _vax_floats(raw).view(np.complex64).reshape(rows, samples)
    nucleus = nucleus_name(parameters.get("nucleus", "1H"))
    times = {
        name: _number(parameters, name) for name in ("echo_time", "repetition_time") if name in parameters
    }
    sequence = re.search("s?LASER|MEGA|PRESS|STEAM", parameters.get("scan_id", ""), re.IGNORECASE)
    return fid_spectra(
        fids if rows > 1 else fids[0],
        width_hz=_number(parameters, "sample_frequency"),
        frequency_mhz=_number(parameters, "synthesizer_frequency") / 1e6,
        carrier_ppm=IN_VIVO_CARRIER_PPM.get(nucleus or "", 0.0),
        modality="mrs",
        nucleus=nucleus,
        dims=("transient",) if rows > 1 else (),
        metadata={
            **{f"{name}_s": milliseconds / 1000 for name, milliseconds in times.items()},
            # The scan's name is free text and may name the patient, so only a known word is taken from it.
            "sequence": sequence[0] if sequence else None,
        },
    )


def _partner(path: Path, suffix: str) -> Path:
    if partner := sibling(path, suffix):
        return partner
    raise InputError(f"there is no {suffix.upper()} file of the same name. Keep the pair in one folder.")


def _parameters(file: Path) -> dict[str, str]:
    lines = (line.partition(":") for line in read_text(file).split("\n"))
    pairs = ((name.strip().lower(), value.strip().strip("\"'")) for name, _, value in lines)
    return {name: value for name, value in pairs if value}


def _number(parameters: dict[str, str], name: str) -> float:
    try:
        number = float(parameters[name].replace(",", "."))
    except (KeyError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"the SPAR file gives no number for {name}. Export the pair again.")
    return number


def _vax_floats(raw: bytes) -> np.ndarray:
    """VAX F is IEEE single precision with its halves swapped and its exponent greater by two."""
    halves = np.frombuffer(raw, "<u2").reshape(-1, 2).astype(np.int64)
    high, low = halves.T
    sign, exponent, fraction = high >> 15, high >> 7 & 0xFF, (high & 0x7F) << 16 | low
    magnitude = np.where(exponent, np.ldexp(1 + fraction / 2**23, exponent - 129), 0)
    return np.where(sign, -magnitude, magnitude).astype(np.float32)
