"""Thermo OMNIC spectra (.spa) and groups of them (.spg)."""

from pathlib import Path

from jaxspec.errors import InputError, require
from jaxspec.io import units
from jaxspec.io.common import read_head
from jaxspec.spectra import Spectra

MAGICS = (b"Spectral Data File", b"Spectral Exte File")


def read(path: Path) -> Spectra:
    if not read_head(path, 32).startswith(MAGICS):
        raise InputError("not an OMNIC file. Export it as text or JCAMP-DX.")
    file = require("spectrochempy_omnic", "ftir").OMNICReader(path.absolute())
    values = file.data[0] if len(file.data) == 1 else file.data
    if values.shape[-1] != len(file.x):
        raise InputError("the header claims more points than the file holds. It is cut off; copy it again.")
    value_unit = units.value_unit(f"{file.title} %" if file.units == "percent" else file.title, values)
    times, titles = file.y_labels
    return Spectra(
        values,
        file.x,
        units.axis_unit(file.x_units or "pixel"),
        units.modality(file.x_title, value_unit) or "ftir",
        value_unit,
        labels=tuple(title.partition("\n")[0] for title in titles),
        metadata={"acquired": [time.isoformat() for time in times]},
    )
