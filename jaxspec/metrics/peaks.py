"""How well peaks keep their place and height."""

from typing import NamedTuple

import numpy as np


class PeakErrors(NamedTuple):
    """One entry for each peak of the reference that the estimate has too."""

    position: np.ndarray  # absolute, in the axis's unit
    height: np.ndarray  # estimate minus reference


def peak_errors(
    estimate: np.ndarray,
    reference: np.ndarray,
    axis: np.ndarray,
    *,
    prominence: float = 0.02,
    tolerance: int = 5,
    most: int = 20,
) -> PeakErrors:
    """Match the `most` prominent peaks of two spectra, each to its nearest within `tolerance` points."""
    found, true = (_prominent_peaks(y, prominence, most) for y in (estimate, reference))
    if not found.size:
        return PeakErrors(np.empty(0), np.empty(0))
    nearest = found[np.abs(true[:, None] - found).argmin(1)]
    close = np.abs(nearest - true) <= tolerance
    nearest, true = nearest[close], true[close]
    return PeakErrors(np.abs(axis[nearest] - axis[true]), estimate[nearest] - reference[true])


def _prominent_peaks(y: np.ndarray, prominence: float, most: int) -> np.ndarray:
    from scipy.signal import find_peaks

    peaks, properties = find_peaks(y, prominence=prominence)
    return peaks[np.argsort(-properties["prominences"])[:most]]
