"""Bruker TopSpin 1D experiments: the FID, or a processed spectrum under `pdata`."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from jaxspec.errors import InputError, require
from jaxspec.io.common import check_size
from jaxspec.io.resonance import fid_spectra, known, nucleus_name, refuse_dimensions, remove_group_delay
from jaxspec.io.text import read_text
from jaxspec.spectra import Spectra

EXPONENTIAL_WINDOW = 1
COMPLEX_MODES = (1, 3)  # AQ_mod: simultaneous and digital quadrature
FLOAT_DATA = 2  # DTYPA and DTYPP; otherwise 32-bit integers


class Parameters(dict[str, str]):
    """TopSpin parameters by upper-case name without underscores, as JCAMP-DX compares labels."""

    def number(self, name: str, default: float | None = None) -> float:
        try:
            return float(self[name])
        except (KeyError, ValueError):
            if default is None:
                raise InputError(f"the parameter {name} is missing. Copy the whole experiment.") from None
            return default

    def text(self, name: str) -> str:
        return self.get(name, "").strip("<> ")


def matches(path: Path) -> bool:
    folder = path if path.is_dir() else path.parent
    if path.is_dir() or path.name in ("fid", "ser", "acqus", "1r", "2rr", "procs"):
        return (folder / "acqus").is_file() or (folder / "procs").is_file()
    return False


def read(path: Path) -> Spectra:
    """An experiment folder or its `fid` gives the FID; `pdata/1` or its `1r` gives the spectrum."""
    folder = (path if path.is_dir() else path.parent).resolve()
    if (folder / "ser").exists() or (folder / "2rr").exists():
        raise refuse_dimensions()
    if (folder / "procs").is_file():
        return _read_processed(folder)
    parameters = _parameters(folder / "acqus", *sorted(folder.glob("pdata/*/procs"))[:1])
    count = int(parameters.number("TD")) // 2 * 2
    numbers = _numbers(folder / "fid", count, parameters, order="BYTORDA", kind="DTYPA", exponent="NC")
    return fid_from(numbers[::2] + 1j * numbers[1::2], parameters, width_hz=parameters.number("SWH"))


def fid_from(raw: np.ndarray, parameters: Parameters, *, width_hz: float) -> Spectra:
    """A FID as TopSpin stores it, freed of the digital filter's delay."""
    if parameters.number("AQMOD", 3) not in COMPLEX_MODES:
        raise InputError("this FID was not sampled as complex pairs (AQ_mod). Read its pdata/1 instead.")
    delay = _group_delay(parameters)
    phase = _phase(parameters, delay)
    reference_mhz = parameters.number("SF", 0) or parameters.number("BF1")
    exponential = parameters.number("WDW", 0) == EXPONENTIAL_WINDOW
    return fid_spectra(
        remove_group_delay(raw, delay, phase_degrees=phase[0] if phase else None),
        width_hz=width_hz,
        frequency_mhz=reference_mhz,
        carrier_ppm=(parameters.number("SFO1") / reference_mhz - 1) * 1e6,
        modality="nmr",
        nucleus=nucleus_name(parameters.text("NUC1")),
        metadata={
            **_description(parameters),
            "phase_degrees": phase,
            "line_broadening_hz": parameters.number("LB", 0) if exponential else None,
            "processed_points": int(parameters.number("SI", 0)) or None,
        },
    )


def _read_processed(folder: Path) -> Spectra:
    parameters = _parameters(*folder.parent.parent.glob("acqus"), folder / "procs")
    count, reference_mhz = int(parameters.number("SI")), parameters.number("SF")
    values = _numbers(folder / "1r", count, parameters, order="BYTORDP", kind="DTYPP", exponent="NCPROC")
    step = parameters.number("SWP") / reference_mhz / count
    return Spectra(
        values,
        parameters.number("OFFSET") - step * np.arange(count),
        axis_unit="ppm",
        modality="nmr",
        nucleus=nucleus_name(parameters.text("AXNUC")) or nucleus_name(parameters.text("NUC1")),
        frequency_mhz=reference_mhz,
        metadata=_description(parameters),
    )


def _parameters(*files: Path) -> Parameters:
    # nmrglue's parser never returns from a file that is cut off inside an array.
    records = re.findall(r"^##\$(\w+)=([^$\n]*)", "\n".join(map(read_text, files)), re.MULTILINE)
    return Parameters({name.upper().replace("_", ""): value.strip() for name, value in records})


def _numbers(
    file: Path, count: int, parameters: Parameters, *, order: str, kind: str, exponent: str
) -> np.ndarray:
    if not file.is_file():
        raise InputError(f"there is no {file.name} file in this folder. Copy the whole experiment.")
    floats = parameters.number(kind, 0) == FLOAT_DATA
    dtype = np.dtype((">" if parameters.number(order, 0) else "<") + ("f8" if floats else "i4"))
    check_size(file, count * dtype.itemsize)
    return np.fromfile(file, dtype, count) * (1.0 if floats else 2.0 ** parameters.number(exponent, 0))


def _group_delay(parameters: Parameters) -> float:
    if (stated := parameters.number("GRPDLY", 0)) > 0:
        return stated
    firmware, decimation = int(parameters.number("DSPFVS", 0)), int(parameters.number("DECIM", 1))
    if decimation <= 1 or not 10 <= firmware <= 13 or parameters.number("DIGMOD", 1) == 0:
        return 0.0
    delays = require("nmrglue", "nmr").bruker.bruker_dsp_table[firmware]
    if decimation not in delays:
        raise InputError(
            f"the digital filter (DSPFVS {firmware}, DECIM {decimation}) is unknown. Read pdata/1."
        )
    return float(delays[decimation])


def _phase(parameters: Parameters, delay: float) -> list[float] | None:
    """TopSpin turns the other way, and pivots both PHC1 and the filter's delay on the left edge."""
    constant, slope = parameters.number("PHC0", 0), parameters.number("PHC1", 0)
    if not (constant or slope):
        return None
    if parameters.text("PKNL") == "no":  # then PHC1 itself holds the delay
        return [-(constant + slope / 2) % 360, slope - 360 * delay]
    return [-(constant + slope / 2 + 180 * delay) % 360, slope]


def _description(parameters: Parameters) -> dict[str, Any]:
    return known(
        {
            "sequence": parameters.text("PULPROG"),
            "solvent": parameters.text("SOLVENT"),
            "scans": int(parameters.number("NS", 0)) or None,
        }
    )
