"""What the magnetic resonance readers share: the FID container, digital filters, nuclei and text fields."""

import math
import re
from typing import Any

import numpy as np

from jaxspec.errors import InputError
from jaxspec.spectra import Spectra

# In vivo files name no reference; by convention the receiver sits on water, at these shifts.
IN_VIVO_CARRIER_PPM = {"1H": 4.65, "2H": 4.8}
BAND_EDGE = 0.4  # of the spectral width, from the centre: beyond it lie only the tails of lines


def fid_spectra(fid: np.ndarray, *, width_hz: float, frequency_mhz: float, **attributes: Any) -> Spectra:
    """A FID, already in our convention, on its time axis. Metadata that is None is left out."""
    if not (0 < width_hz < math.inf and 0 < frequency_mhz < math.inf):
        raise InputError(
            f"the header gives a spectral width of {width_hz:g} Hz at {frequency_mhz:g} MHz. "
            "Both must be positive: export the file again."
        )
    attributes["metadata"] = known(attributes.get("metadata", {}))
    times = np.arange(fid.shape[-1]) / width_hz
    return Spectra(fid, times, axis_unit="s", frequency_mhz=float(frequency_mhz), **attributes)


def width_hz(spectra: Spectra) -> float:
    """The spectral width of a FID."""
    return float(1 / even_step(spectra))


def even_step(spectra: Spectra) -> float:
    """The axis step, for formats that store no other kind of axis."""
    axis = spectra.axis
    step = (axis[-1] - axis[0]) / max(axis.size - 1, 1)
    if not step or np.abs(axis - np.linspace(axis[0], axis[-1], axis.size)).max() > 0.1 * abs(step):
        raise InputError("this format needs an evenly spaced axis. Write .npz or .csv instead.")
    return float(step)


def known(metadata: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in metadata.items() if value is not None and value != ""}


def nucleus_name(label: str) -> str | None:
    """`1H` from any of `1H`, `H1`, `^1H`, `<1H>` and `Proton`."""
    if label.lower() in ("proton", "hn", "h"):
        return "1H"
    mass, element = re.search(r"\d+", label), re.search(r"[A-Za-z]+", label)
    return mass[0] + element[0][:2].capitalize() if mass and element else None


def refuse_dimensions(count: object = 2) -> InputError:
    return InputError(f"this is {count}D NMR data and jaxspec reads 1D. Extract the rows as 1D files first.")


def remove_group_delay(fid: np.ndarray, delay: float, *, phase_degrees: float | None = None) -> np.ndarray:
    """Start a digitally filtered FID at t = 0, which lies `delay` points in.

    The filter rings on both sides of t = 0. Cutting off what comes before bends the baseline, and wrapping
    it round to the end makes wiggles once the FID is apodised. Mirrored onto t > 0, it cancels the ringing
    there and leaves the absorption spectrum as it was.

    Args:
        fid: `(points,)`.
        delay: In points, not necessarily whole.
        phase_degrees: The zero-order correction that gives absorption. Estimated if not given.

    Returns:
        A FID shorter by `ceil(delay)`. Its first point is already halved, as a Fourier transform needs.
    """
    if delay <= 0:
        return fid
    lost = math.ceil(delay)
    if fid.size <= 2 * lost:
        raise InputError(f"the FID has {fid.size} points, too few for a digital filter delay of {delay:g}.")
    frequency = np.fft.fftfreq(2 * fid.size)
    spectrum = np.fft.fft(fid, frequency.size) * np.exp(2j * np.pi * delay * frequency)
    if phase_degrees is None:
        # The far tails of lines are pure dispersion: a quarter turn from absorption.
        twice_the_phase = np.angle(-np.sum(spectrum[np.abs(frequency) > BAND_EDGE] ** 2))
    else:
        twice_the_phase = -2 * np.radians(phase_degrees)
    shifted = np.fft.ifft(spectrum)
    shifted[1 : lost + 1] += np.exp(1j * twice_the_phase) * shifted[: -lost - 1 : -1].conj()
    return shifted[: fid.size - lost]
