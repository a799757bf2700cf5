"""MATLAB files: up to version 7 through SciPy, and 7.3, which is HDF5, through h5py."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from jaxspec.errors import require
from jaxspec.io.arrays import Axis, from_arrays
from jaxspec.io.common import check_memory
from jaxspec.spectra import Spectra


def read(path: Path, *, variable: str | None = None, axis: Axis = None) -> Spectra:
    """Fields of a struct are named as in MATLAB: `data.spectra`."""
    if scipy.io.matlab.matfile_version(path)[0] < 2:
        arrays = dict(_flatten(scipy.io.loadmat(path, simplify_cells=True)))
    else:
        with require("h5py", "matlab").File(path, "r") as file:
            arrays = {name: _from_hdf5(dataset) for name, dataset in _flatten(file) if _is_numeric(dataset)}
    return from_arrays(arrays, variable=variable, axis=axis)


def _flatten(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, item in struct.items():
        if name.startswith(("__", "#")):
            continue
        if isinstance(item, Mapping):
            yield from _flatten(item, f"{prefix}{name}.")
        elif hasattr(item, "__array__"):
            yield prefix + name, item


def _is_numeric(dataset: Any) -> bool:
    return dataset.attrs.get("MATLAB_class") not in (b"char", b"cell", b"logical")


def _from_hdf5(dataset: Any) -> np.ndarray:
    check_memory(dataset.shape, dataset.dtype)
    array = np.squeeze(dataset[()]).T
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array
