"""The cheap estimate of each spectrum from the file's components, and the test of where it falls short."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxspec.models.context.features import Context
from jaxspec.models.context.state import Calibration
from jaxspec.ops.noise import MEDIAN_ABS_NORMAL
from jaxspec.ops.programs import stored_jit
from jaxspec.ops.roughness import running_mean
from jaxspec.ops.subspace import shrink_scores

OWN_COMPONENT = 0.4  # A component of which one spectrum makes up more would hand it its own noise back.
OUTLIER_LEVERAGE, OUTLIER_MISFIT = 0.6, 5.0  # Beyond either, the file says little about a spectrum.
OUTLIER_ROUGHNESS = 1.3  # the same for its residual's roughness over its own
LEAST_GAIN = 0.05  # a spectrum's noise level over the file's
CLIPPING_REGION = 129  # points
SCREENED_OCTAVES = 7
SPREAD_SPECTRA = 512


class LowRank(NamedTuple):
    """A block's spectra in rows, with their scores."""

    values: Float[Array, "spectra points"]
    live: Bool[Array, "rows columns"]
    scores: Float[Array, "spectra rank"]
    shares: Float[Array, "spectra rank"]  # of each score, how much is the spectrum's own measurement
    leverage: Float[Array, "spectra 1"]


@stored_jit()
def low_rank(values: Array, live: Array, state: Calibration) -> tuple[Array, Array, Array]:
    """The `scores`, `shares` and `leverage` of `LowRank`."""
    assert state.file is not None
    subspace = state.file.subspace
    measured = jnp.where(live.reshape(-1, 1), subspace.scores(state.law.forward(values)), 0)
    if state.version == 1:
        scores, shares = measured * subspace.weights, jnp.broadcast_to(subspace.weights, measured.shape)
    else:
        shrunk = shrink_scores(measured.reshape(*live.shape, -1), live, subspace)
        scores, shares = (part.reshape(measured.shape) for part in shrunk)
    # Denoised loadings are shorter than the scores that they collect.
    collected = subspace.singular**2 + (state.version > 1) * subspace.spectra * subspace.score_noise
    own = measured**2 / (collected + 1e-12)
    shared = own < jnp.maximum(OWN_COMPONENT, 8 / subspace.spectra)
    leverage = (shared * subspace.weights * own).sum(-1, keepdims=True) + 1 / subspace.spectra
    return scores * shared, shares * shared, leverage


def clipping_bias(estimate: Array, state: Calibration) -> Array:
    """What a low-rank estimate is off by in saturated bands."""
    assert state.file is not None
    # Clipping also shrinks the noise that is measured there, so the level comes from the region round about.
    level = jnp.maximum(
        state.file.noise, running_mean(state.file.noise, min(CLIPPING_REGION, estimate.shape[-1]))
    )
    return state.law.clipping_bias(estimate, level * jnp.sqrt(state.file.subspace.autocovariance[0] + 1e-6))


@stored_jit()
def context_of(rows: Int[Array, " spectra"], block: LowRank, state: Calibration) -> Context:
    """The context of some of the block's spectra."""
    assert state.file is not None
    subspace, leverage = state.file.subspace, block.leverage[rows]
    stable, estimate = state.law.forward(block.values[rows]), subspace.rebuild(block.scores[rows])
    rough = state.filters.roughness(jnp.stack([stable - estimate, stable])) / state.file.noise
    gain, own_gain = (state.median(jnp.abs(part)) / MEDIAN_ABS_NORMAL for part in rough)
    noise = state.file.noise * jnp.maximum(gain / jnp.sqrt(jnp.maximum(1 - leverage, 0.3)), LEAST_GAIN)
    spread = jnp.sqrt(jnp.matmul(block.shares[rows] ** 2, subspace.components**2) + 1e-12)
    levels = jnp.broadcast_to(state.file.band_levels, (len(rows), *state.file.band_levels.shape))
    near = _neighbours(rows, estimate, block, state)
    hidden = state.pattern + clipping_bias(estimate, state) if state.version > 1 else 0
    no, yes = jnp.zeros_like(leverage), jnp.ones_like(leverage)
    context = Context(stable - hidden, estimate - hidden, noise, leverage, spread, *near, levels, no, yes)
    misfit = jnp.sqrt(jnp.mean(jnp.minimum(((stable - estimate) / noise) ** 2, 400), -1))
    # The mean and the components hold a little of every spectrum's noise, which may be more than a quiet one has.
    quiet = (state.version > 1) & ((gain > OUTLIER_ROUGHNESS * own_gain) | (gain < LEAST_GAIN))
    outliers = (leverage[:, 0] > OUTLIER_LEVERAGE) | (misfit > OUTLIER_MISFIT) | quiet[:, 0]

    def with_outliers_alone() -> Context:
        patterned = jnp.where(quiet, no, yes)
        lone = Context.alone(stable - patterned * state.pattern, state)._replace(patterned=patterned)
        pairs = zip(lone, context, strict=True)
        return Context(*(jnp.where(outliers, alone.T, among.T).T for alone, among in pairs))

    return lax.cond(outliers.any(), with_outliers_alone, lambda: context)


def _neighbours(
    rows: Array, estimate: Array, block: LowRank, state: Calibration
) -> tuple[Array, Array, Array]:
    """The `near_residual`, `near_estimate` and `has_neighbours` of `Context`."""
    assert state.file is not None
    width = block.live.shape[1]
    if width == 1:
        return jnp.zeros_like(estimate), jnp.zeros_like(estimate), jnp.zeros_like(estimate[:, :1])
    down, across = np.delete(np.indices((3, 3)).reshape(2, 9) - 1, 4, axis=1)
    row, column = rows[:, None] // width + down, rows[:, None] % width + across
    present = jnp.pad(block.live, 1)[row + 1, column + 1]
    around = jnp.where(present, row * width + column, rows[:, None])
    found = present.any(-1, keepdims=True).astype(estimate.dtype)
    weights = (present / jnp.maximum(present.sum(-1, keepdims=True), 1))[..., None]
    near_estimate = found * state.file.subspace.rebuild((weights * block.scores[around]).sum(1))
    near_stable = (weights * state.law.forward(block.values[around])).sum(1)
    return near_stable - near_estimate, near_estimate - found * estimate, found


def screen(
    residual: Float[Array, "spectra points"], live: Bool[Array, " spectra"]
) -> Float[Array, " spectra"]:
    """For each residual, its tallest bump of any width, in standard deviations of such bumps at that place."""
    step = -(-len(residual) // SPREAD_SPECTRA)
    counted, tallest = live[::step, None], jnp.zeros(len(residual), residual.dtype)
    for _ in range(min(SCREENED_OCTAVES, residual.shape[1].bit_length() - 3)):
        # One level of a Gaussian pyramid: smooth by 1 3 3 1, and keep every other point.
        padded = jnp.pad(residual, ((0, 0), (1, 1 + residual.shape[1] % 2)))
        residual = padded[:, :-3:2] + 3 * (padded[:, 1:-2:2] + padded[:, 2:-1:2]) + padded[:, 3::2]
        spread = (
            (counted * jnp.abs(residual[::step])).sum(0) / jnp.maximum(counted.sum(), 1) * (np.pi / 2) ** 0.5
        )
        tallest = jnp.maximum(tallest, (jnp.abs(residual) / (spread + 1e-12)).max(-1))
    return jnp.where(live, tallest, 0)
