"""Residual water, as the decaying sinusoids near 4.65 ppm that HSVD finds (Barkhuijsen et al.)."""

import numpy as np
from jaxtyping import Complex

from jaxspec.mrs.acquisition import WATER_PPM, Acquisition
from jaxspec.ops.hankel import hankel_svd

LINES = 30
REACH_PPM = 0.5
LONGEST = 1024
# Receivers' filters distort the first points.
SKIPPED = 2


def residual_water(
    fids: Complex[np.ndarray, "*batch points"], acquisition: Acquisition
) -> Complex[np.ndarray, "*batch points"]:
    """The part of each FID that is water: subtract it."""
    table = np.asarray(fids).reshape(-1, acquisition.points)
    return np.stack([_water(fid, acquisition) for fid in table]).reshape(np.shape(fids))


def _water(fid: np.ndarray, acquisition: Acquisition) -> np.ndarray:
    used = fid[SKIPPED : SKIPPED + max(LONGEST, fid.size // 2)]
    if not used.any():
        return np.zeros_like(fid)
    scaled = (used / np.abs(used).max()).astype(np.complex64)
    vectors = np.asarray(hankel_svd(scaled, rank=LINES)[0], complex).T
    poles = np.linalg.eigvals(np.linalg.lstsq(vectors[:-1], vectors[1:])[0])
    poles /= np.maximum(np.abs(poles), 1)
    lines = poles ** np.arange(fid.size)[:, None]
    amplitudes = np.linalg.lstsq(lines[SKIPPED:], fid[SKIPPED:])[0]
    ppm = acquisition.carrier_ppm + np.angle(poles) / (2 * np.pi) * acquisition.width_ppm
    return (lines @ (amplitudes * (np.abs(ppm - WATER_PPM) < REACH_PPM))).astype(fid.dtype)
