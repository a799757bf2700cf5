"""The noise of a processed spectrum, which zero-filling and apodisation correlate between neighbours."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

BLOCK = 128
FEWEST_POINTS = 32
LAGS = (1, 3)
AGREEMENT = 1.7  # blocks of noise alone have levels within this factor of the lower quartile
FEWEST_QUIET = 0.25  # of the blocks
NEARLY_WHITE = 0.06
MOST_KURTOSIS = 3.6  # Gaussian noise has 3


class Noise(NamedTuple):
    """
    Attributes:
        sigma: The standard deviation.
        colour: For each of `LAGS`, the log of the second difference's size over what white noise would give.
        measured: False if no stretch is free of signal. The noise is then taken as white, and errs low.
    """

    sigma: float
    colour: np.ndarray
    measured: bool = True


def measure_noise(spectrum: np.ndarray) -> Noise:
    """Pool the stretches that are alike in being quiet. It takes `FEWEST_POINTS` finite points or more."""
    size = int(np.clip(spectrum.size // 16, FEWEST_POINTS // 2, BLOCK))
    blocks = spectrum[: spectrum.size // size * size].reshape(-1, size).astype(float)
    # A solvent region that was blanked out says nothing about the noise.
    blocks = blocks[np.count_nonzero(np.diff(blocks), axis=1) > size // 4]
    if not blocks.size:
        return Noise(0.0, np.zeros(len(LAGS)), measured=False)
    curvatures = [_curvature(blocks, lag) for lag in LAGS]
    variances = np.array([_detrended_variance(blocks), *(curvature.var(1) for curvature in curvatures)])
    quartile = np.quantile(variances, 0.25, axis=1, keepdims=True, method="lower")
    alike = (variances <= quartile * AGREEMENT**2) & (variances * AGREEMENT**2 > quartile)
    quiet = alike.all(0)
    if quiet.sum() <= max(FEWEST_QUIET * len(blocks), 1) or _is_spiky(curvatures[0][quiet]):
        return Noise(float(np.sqrt(np.quantile(variances.min(0), 0.1))), np.zeros(len(LAGS)), measured=False)
    total, *fine = np.sqrt(variances[:, quiet].mean(1))
    colour = np.log(np.array(fine) / total)
    if np.abs(colour).max() < NEARLY_WHITE:
        # So slight a tint is weak lines in the quiet stretches, and they touch the finest differences least.
        return Noise(float(min(total, fine[0])), np.zeros(len(LAGS)))
    return Noise(float(total), colour)


def noise_gains(spectrum: np.ndarray, count: int) -> np.ndarray:
    """The noise's amplitude at `count` frequencies up to half a cycle a point, from quiet stretches."""
    from scipy.signal import spectrogram

    if not measure_noise(spectrum).sigma > 1e-6 * np.ptp(spectrum):
        return np.ones(count)
    frequencies, _, power = spectrogram(
        spectrum / spectrum.std(), window="hann", nperseg=BLOCK, detrend="linear"
    )
    totals = power.sum(0)
    quiet = (totals > 0) & (totals <= np.quantile(totals[totals > 0], 0.4))
    # Detrending empties the first two bins, and the last is counted only once.
    return np.sqrt(np.interp(np.linspace(0, 0.5, count), frequencies[2:-1], power[2:-1, quiet].mean(1)))


def rough_baseline(spectrum: np.ndarray) -> np.ndarray:
    """The level between the peaks, over some 4000 points. The network sees the spectrum without it."""
    starts = np.linspace(0, spectrum.size, max(spectrum.size // BLOCK, 1) + 1).astype(int)
    means = np.add.reduceat(spectrum, starts[:-1], dtype=float) / np.diff(starts)
    level = uniform_filter1d(median_filter(means, min(33, means.size) | 1), 9)
    return np.interp(np.arange(spectrum.size), (starts[:-1] + starts[1:] - 1) / 2, level)


def _detrended_variance(blocks: np.ndarray) -> np.ndarray:
    """What is left after a cubic, which takes out the baseline and the tails of lines."""
    cubics = np.linalg.qr(np.vander(np.linspace(-1, 1, blocks.shape[1]), 4))[0]
    return np.sum((blocks - blocks @ cubics @ cubics.T) ** 2, axis=1) / (blocks.shape[1] - 4)


def _curvature(blocks: np.ndarray, lag: int) -> np.ndarray:
    """Second differences, scaled so that white noise keeps its σ."""
    return (blocks[:, 2 * lag :] - 2 * blocks[:, lag:-lag] + blocks[:, : -2 * lag]) / 6**0.5


def _is_spiky(curvature: np.ndarray) -> bool:
    """Evenly crowded lines can pass for coloured noise in size, but not in shape."""
    kurtosis = np.mean(curvature**4, axis=1) / np.mean(curvature**2, axis=1) ** 2
    return bool(np.median(kurtosis) > MOST_KURTOSIS)
