"""Bias, scatter and slope of what is read off the spectra, and whether a band that was left out comes back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxspec.audit.bands import Quantities
from jaxspec.audit.bench import Bench

REPEATS, VARIED, OMISSIONS = 24, 32, 6  # samples of each quantity, if the passes allow
RARE = 400  # In a crowd, a band is left out of one spectrum in this many, or of a single one.
# A fault is an effect beyond these limits that also differs from the raw data's by three standard errors.
WORST_BIAS, WORST_SLOPE_ERROR, WORST_RETURN = 0.1, 0.2, 0.3


class Readings(NamedTuple):
    """One quantity in many spectra, as shares of its usual true value."""

    true: np.ndarray
    raw: np.ndarray
    denoised: np.ndarray


class Figure(NamedTuple):
    """One statistic before and after denoising, and the standard error of their difference."""

    raw: float
    denoised: float
    error: float = np.nan

    def is_worse(self, *, ideal: float, limit: float) -> bool:
        beyond = abs(self.denoised - ideal) > max(limit, abs(self.raw - ideal))
        return beyond and abs(self.denoised - self.raw) > 3 * self.error


@dataclass(frozen=True)
class Accuracy:
    """How one quantity fares. All but the slope are shares of its usual true value.

    Attributes:
        bias: The mean error over repeated noise.
        scatter: The standard deviation over repeated noise.
        error: The root mean square error over repeated noise, which holds both.
        slope: Against the truth; with `intercept`, fitted to `readings`.
        comes_back: How much of it is found where it was left out.
    """

    bias: Figure
    scatter: Figure
    error: Figure
    slope: Figure
    intercept: Figure
    comes_back: Figure
    readings: Readings

    @property
    def is_biased(self) -> bool:
        return self.bias.is_worse(ideal=0, limit=WORST_BIAS) or self.slope.is_worse(
            ideal=1, limit=WORST_SLOPE_ERROR
        )

    @property
    def is_invented(self) -> bool:
        return self.comes_back.denoised > 0 and self.comes_back.is_worse(ideal=0, limit=WORST_RETURN)


def check_accuracy(
    bench: Bench, quantities: Quantities, clean: np.ndarray, reference: np.ndarray | None
) -> tuple[dict[str, Accuracy], float]:
    """Each quantity's accuracy, and the factor by which the denoiser lessens the noise.

    Slopes are against `reference` if there is one, and else against simulated amounts from 0 to twice the usual.
    """
    if not quantities.names:
        return {}, _noise_reduction(bench, _repeat(bench, clean))
    clean, true = quantities.simulate(np.ones((bench.count, len(quantities.names))))
    repeats = _repeat(bench, clean)
    errors, reduction = _measure(quantities, repeats) - true, _noise_reduction(bench, repeats)
    if reference is None:
        varied = _vary(bench, quantities)
    else:
        varied = _measure(quantities, np.array([reference, bench.view.table, bench.denoised]))
    omitted, usual = _omit(bench, quantities, true), np.abs(true).mean(0)
    return {
        name: _accuracy(errors[..., k] / usual[k], Readings(*varied[..., k] / usual[k]), omitted[k])
        for k, name in enumerate(quantities.names)
    }, reduction


def _raw_and_denoised(bench: Bench, clean: np.ndarray) -> np.ndarray:
    noisy = bench.noise.add_to(clean, bench.rng)
    return np.array([noisy, bench.denoise(noisy)])


def _measure(quantities: Quantities, spectra: np.ndarray) -> np.ndarray:
    """All in one call, since a fitter works in batches."""
    return quantities.measure(spectra.reshape(-1, spectra.shape[-1])).reshape(*spectra.shape[:-1], -1)


def _repeat(bench: Bench, clean: np.ndarray) -> np.ndarray:
    """`(raw or denoised, repeats, spectra, points)`."""
    passes = bench.passes(REPEATS, bench.count, "repeating the noise", least=2)
    return np.stack([_raw_and_denoised(bench, clean) for _ in passes], axis=1)


def _noise_reduction(bench: Bench, repeats: np.ndarray) -> float:
    before, after = (
        np.sum((np.diff(draws, axis=0) / bench.noise.sigma)[:, bench.usable] ** 2, dtype=float)
        for draws in repeats
    )
    return float(np.sqrt(before / after)) if after else np.inf


def _vary(bench: Bench, quantities: Quantities) -> np.ndarray:
    """Readings as `(true, raw or denoised, spectra, names)`."""
    truths, pairs = [], []
    for _ in bench.passes(VARIED, bench.count, "varying the amounts"):
        clean, true = quantities.simulate(bench.rng.uniform(0, 2, (bench.count, len(quantities.names))))
        truths.append(true)
        pairs.append(_raw_and_denoised(bench, clean))
    return np.array([np.concatenate(truths), *_measure(quantities, np.hstack(pairs))])


def _omit(bench: Bench, quantities: Quantities, usual: np.ndarray) -> list[np.ndarray]:
    """For each quantity, the share that is found where it was left out: `(raw or denoised, omissions)`."""
    names = len(quantities.names)
    each = min(bench.count, names * max(1, bench.count // RARE))
    pairs, left, taken = [], [], []
    for number in bench.passes(
        OMISSIONS * names, each, "leaving usual bands out", least=-(-2 * names // each)
    ):
        columns = (number * each + np.arange(each)) % names
        rows = _rows_that_have(usual, columns, bench.rng)
        factors = np.ones_like(usual)
        factors[rows, columns] = 0
        clean, true = quantities.simulate(factors)
        pairs.append(_raw_and_denoised(bench, clean)[:, rows])
        left.extend(true[rows, columns])
        taken.extend(usual[rows, columns])
    found = _measure(quantities, np.hstack(pairs))
    return [(found[:, k::names, k] - left[k::names]) / np.mean(taken[k::names]) for k in range(names)]


def _rows_that_have(usual: np.ndarray, columns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each column a row of its own, from the upper half if it can: bare substrate has nothing to leave out."""
    merit = (usual >= np.median(usual, axis=0)) + rng.random(usual.shape)
    rows = []
    for column in columns:
        rows.append(merit[:, column].argmax())
        merit[rows[-1]] = -1
    return np.array(rows)


def _accuracy(errors: np.ndarray, readings: Readings, omitted: np.ndarray) -> Accuracy:
    slope, intercept = _line(readings)
    return Accuracy(
        bias=_mean(errors.reshape(2, -1)),
        scatter=Figure(*np.sqrt(errors.var(1, ddof=1).mean(1)).tolist()),
        error=Figure(*np.sqrt(np.mean(errors**2, axis=(1, 2))).tolist()),
        slope=slope,
        intercept=intercept,
        comes_back=_mean(omitted),
        readings=readings,
    )


def _mean(pair: np.ndarray) -> Figure:
    raw, denoised = pair
    return Figure(
        float(raw.mean()), float(denoised.mean()), float(np.std(denoised - raw, ddof=1) / raw.size**0.5)
    )


def _line(readings: Readings) -> tuple[Figure, Figure]:
    """The slope and the intercept."""
    true, raw, denoised = readings
    lines, covariance = np.polyfit(true, np.transpose([raw, denoised, denoised - raw]), 1, cov=True)
    lines[:, 2] = np.sqrt(covariance[..., 2].diagonal())
    return Figure(*lines[0].tolist()), Figure(*lines[1].tolist())
