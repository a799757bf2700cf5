"""What the context network is shown: a spectrum beside the best cheap estimate of it, in noise σ.

Feature set 1 is that of the first released models. Set 2 adds channels after those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxspec.models.context.state import Calibration
from jaxspec.nn.arcsinh import arcsinh
from jaxspec.ops.quantile import median, quantile
from jaxspec.ops.roughness import own_noise, running_mean

CHANNELS = {1: 15, 2: 32}  # by feature set
GATED = {1: (0,), 2: (0, 15, 16, 17, 18, 19)}  # the channels that the network takes shares of
REFINER_CHANNELS = 6
SIGNAL_POWER = 50.0  # in σ². What is far above this is signal, and is not offered for removal.
BLIND_END_RATIO = 8.0
TALLEST_NOISE = 5.0  # σ; a taller residual is a cosmic ray or a band
SUMMARY_STEP = 8  # points between the samples of a slowly varying level

Table = Float[Array, "spectra points"]
Column = Float[Array, "spectra 1"]


class Context(NamedTuple):
    """Spectra in stable values, and what is known about each."""

    stable: Table
    estimate: Table
    noise: Table
    leverage: Column  # the share of a spectrum's own noise in its estimate; 1 where there is no context
    spread: Table  # the estimate's error that comes from noisy scores, in σ
    near_residual: Table  # what the estimate leaves in the neighbouring pixels
    near_estimate: Table  # their estimate less this pixel's
    has_neighbours: Column
    band_levels: Float[Array, "spectra 3 points"]  # the file's, or zero
    is_loading: Column
    patterned: Column  # 1 where the file's fixed pattern has been taken off `stable`

    @classmethod
    def alone(cls, stable: Table, state: Calibration) -> "Context":
        """Spectra with no others to go by. Their estimate is a light smoothing."""
        noise = own_noise(state.filters.roughness(stable), state.period, state.median)
        zeros, column = jnp.zeros_like(stable), jnp.zeros_like(stable[:, :1])
        levels = jnp.zeros((len(stable), 3, stable.shape[1]), stable.dtype)
        smooth = state.filters.lowpass[1](stable)
        return cls(stable, smooth, noise, column + 1, zeros, zeros, zeros, column, levels, column, column)


def features(context: Context, state: Calibration) -> Float[Array, "spectra points channels"]:
    """The network's input for this feature set."""
    stable, estimate, noise = context[:3]
    residual = jnp.clip((stable - estimate) / noise, -1e3, 1e3)
    fine, middle, broad = (lowpass(estimate) for lowpass in state.filters.lowpass[::2])
    shapes = (state.filters.roughness(stable), estimate - fine, fine - middle, middle - broad)
    capped = jnp.minimum(noise, BLIND_END_RATIO * median(noise[:, ::SUMMARY_STEP]))
    channels = [
        residual / (1 + (running_mean(residual**2, 5) / SIGNAL_POWER) ** 2),
        # Bands reach thousands of σ; arcsinh keeps them in range and leaves the noise linear.
        arcsinh(residual / 3),
        *(arcsinh(shape / noise / 2) for shape in (*shapes, context.near_estimate)),
        arcsinh(2 * context.near_residual / noise),
        context.has_neighbours,
        jnp.sqrt(context.leverage),
        3 * context.spread,
        jnp.log(capped / capped.mean(-1, keepdims=True)),
        state.law.saturation(estimate, noise) * (1 - context.is_loading),
        *jnp.asarray(state.landmarks),
    ]
    return _stacked(channels if state.version == 1 else channels + _octave_channels(context, state))


def _octave_channels(context: Context, state: Calibration) -> list[ArrayLike]:
    """What the estimate leaves, octave by octave, and how large that is where the spectrum is quiet.

    The quiet levels show the noise's colour, and whether what was measured as noise is a crowd of lines.
    """
    alone = context.leverage >= 1
    leftover = context.stable - jnp.where(alone, 0, context.estimate)
    *bands, slowest = (band / context.noise for band in state.filters.bands(leftover))
    gains = [1.0, 3.0, 4.0, 5.0, 6.0]  # which bring each octave of white noise to about the same size
    bands = [jnp.clip(gain * band, -1e3, 1e3) for gain, band in zip(gains, bands, strict=True)]
    offered = [
        band / (1 + (band**2 / SIGNAL_POWER) ** 2) / 2
        for band in (*bands[1:], jnp.where(alone, 0, 6 * slowest).clip(-1e3, 1e3))
    ]
    sizes = running_mean(jnp.abs(jnp.stack(bands)), 32)[..., ::SUMMARY_STEP]
    quietest = quantile(context.noise[:, ::SUMMARY_STEP], 0.1)
    return [
        *offered,
        *jnp.log(quantile(sizes, 0.2) + 0.02),
        *context.band_levels.transpose(1, 0, 2),
        jnp.log(context.noise / quietest).clip(-1, 3),
        context.is_loading,
        jnp.log2(0.2 / state.filters.cutoff) / 2,
        float(state.modality == "raman"),
    ]


def band_levels(bands: Sequence[Table]) -> Float[Array, "3 points"]:
    """How much a file's residuals, in σ, vary at each point in three octaves. Noise alone gives about zero."""
    sizes = jnp.stack([jnp.minimum(jnp.abs(bands[octave]), TALLEST_NOISE).mean(0) for octave in (1, 3, 5)])
    return jnp.log(running_mean(sizes, 9) / jnp.array([[0.25], [0.12], [0.1]]) + 0.02)


def refiner_features(values: Table, baseline: Table, noise: Table, state: Calibration) -> Array:
    """What the second network sees of denoised spectra and their SNIP baselines, in noise σ."""
    lowpass = state.filters.lowpass
    shapes = (values - baseline, baseline - lowpass[3](baseline), values - lowpass[2](values))
    # There is nothing to gate: untrained, it leaves SNIP's result.
    return _stacked([0.0, *(arcsinh(4 * shape / noise) for shape in shapes), *jnp.asarray(state.landmarks)])


def _stacked(channels: Sequence[ArrayLike]) -> Array:
    """Stacking on the last axis would sweep the whole array for each channel."""
    return jnp.stack(jnp.broadcast_arrays(*channels), axis=1).mT
