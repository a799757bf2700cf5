"""Finding the phase correction of a spectrum.

An absorption line is compact, and a dispersion line has long tails. So the right phase is the one that
makes the slopes of the real part sparsest. That ignores the baseline, and suits negative lines too.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import minimize

from jaxspec.nmr.noise import rough_baseline

Phase = tuple[float, float]  # degrees: at the centre, and more from edge to edge

SPANS = (1 / 1024, 1 / 256, 1 / 64)  # of the spectral width; slopes are taken over these
MOST_SLOPES = 3000
FIRST_ORDER_COST = 0.005  # a radian; settles p1 when all lines lie close together


def find_phase(spectrum: np.ndarray) -> Phase:
    """The phase for `ops.apply_phase` that gives absorption, with most of the signal positive."""
    slopes, offsets = _strong_slopes(spectrum)
    if not slopes.size:
        return 0.0, 0.0
    power, angle = np.abs(slopes) ** 2, np.angle(slopes)

    def cost(phase: np.ndarray) -> float:
        real_power = power * np.cos(angle + phase[0] + phase[1] * offsets) ** 2
        return np.log1p(real_power).mean() + FIRST_ORDER_COST * abs(phase[1])

    start = min(np.radians([(p0, p1) for p0 in range(0, 180, 15) for p1 in range(-360, 361, 40)]), key=cost)
    options = {"initial_simplex": start + np.array([[0, 0], [0.1, 0], [0, 0.3]]), "xatol": 1e-3}
    p0, p1 = map(float, np.degrees(minimize(cost, start, method="Nelder-Mead", options=options).x))
    upside_down = _is_mostly_negative((spectrum * rotation((p0, p1), spectrum.size)).real)
    return (p0 + 180 * upside_down + 180) % 360 - 180, p1


def disagreement(spectrum: np.ndarray, first: Phase, second: Phase) -> float:
    """The median angle between two corrections, in degrees, over the points where there is signal."""
    offsets = _strong_slopes(spectrum)[1]
    turns = np.exp(1j * np.radians(first[0] - second[0] + (first[1] - second[1]) * offsets))
    return float(np.median(np.abs(np.angle(turns, deg=True)))) if offsets.size else 0.0


def rotation(phase: Phase, points: int) -> np.ndarray:
    """The factor of `ops.apply_phase`, in double precision and with nothing to compile for each length."""
    return np.exp(1j * np.radians(phase[0] + phase[1] * _offsets(points)))


def _offsets(points: int) -> np.ndarray:
    return np.fft.fftshift(np.fft.fftfreq(points))


def _strong_slopes(spectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Complex differences that stand out from the noise, in units of it, and where they lie."""
    slopes, offsets = [], []
    for span in SPANS:
        reach = max(1, int(span * spectrum.size))
        smooth = uniform_filter1d(spectrum, reach // 2 | 1, mode="wrap")
        slope = smooth[2 * reach :] - smooth[: -2 * reach]
        floor = max(np.median(np.abs(slope)), 1e-4 * np.abs(slope).max())
        strong = np.abs(slope) > 2 * floor
        slopes.append(slope[strong] / floor)
        offsets.append(_offsets(spectrum.size)[reach:-reach][strong])
    stride = 1 + sum(map(len, slopes)) // MOST_SLOPES
    return np.concatenate(slopes)[::stride], np.concatenate(offsets)[::stride]


def _is_mostly_negative(real: np.ndarray) -> bool:
    """Heights are capped, so that one solvent line cannot outvote the rest."""
    heights = real - rough_baseline(real)
    cap = max(0.03 * np.abs(heights).max(), 10 * np.median(np.abs(heights)))
    return bool(np.sum(np.clip(heights / cap, -1, 1) ** 3) < 0)
