"""A bare NumPy array, with its axis from an option or from a file beside it."""

from pathlib import Path

import numpy as np

from jaxspec.errors import InputError
from jaxspec.io.arrays import Axis, find_layout, from_arrays
from jaxspec.io.formats import sibling
from jaxspec.io.raw import RawArray
from jaxspec.spectra import Spectra

AXIS_FILES = ("axis", "wavenumbers", "wavenumber", "wn", "raman_shift", "ppm")


def read(path: Path, *, axis: Axis = None) -> Spectra:
    shape, fortran_order, dtype, offset = _header(path)
    if axis is None:
        axis = _axis_file(path, shape)
    layout = find_layout(shape, {}, axis)
    dims = [*(dim for dim in range(len(shape)) if dim != layout.point_dim), layout.point_dim]
    order = np.argsort(dims).tolist()[:: -1 if fortran_order else 1]
    values = RawArray(path, [shape[dim] for dim in dims], dtype, offset=offset, order=order)
    if axis is None and len(shape) == 2 and 2 in shape:  # perhaps an axis and one spectrum
        return from_arrays({"values": np.asarray(values)}, variable=None, axis=None)
    return layout.spectra(values)


def files(path: Path) -> list[Path]:
    axis_file = _axis_file(path, _header(path)[0])
    return [path, axis_file] if axis_file else [path]


def _header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    with path.open("rb") as file:
        major, _ = np.lib.format.read_magic(file)
        parse = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, fortran_order, dtype = parse(file)
        if dtype.kind not in "iufc" or not shape:
            raise InputError("it is not a plain array of numbers, and pickled objects are never loaded.")
        return shape, fortran_order, dtype, file.tell()


def _axis_file(path: Path, shape: tuple[int, ...]) -> Path | None:
    """`cube_axis.npy` or else `axis.npy`, or the like, if its length fits."""
    for stem in (*(f"{path.stem}_{name}" for name in AXIS_FILES), *AXIS_FILES):
        file = sibling(path.with_name(f"{stem}.npy"), ".npy")
        if file and file != path and np.prod(_header(file)[0]) in shape:
            return file
    return None
