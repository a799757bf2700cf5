"""A file's low-rank estimate: its components, gathered block by block, and each spectrum's scores on them."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxspec.ops import lowrank
from jaxspec.ops.cores import padded_rows
from jaxspec.ops.neighbours import are_alike, pixels_around, rows_around
from jaxspec.ops.normalize import TINY

# Degrees of freedom of Student's t, for how much a spectrum's scores stray together, and one by one.
SPECTRUM_FREEDOM, SCORE_FREEDOM = 6.0, 12.0

_dot = partial(jnp.matmul, precision="highest")


class Subspace(NamedTuple):
    """The components of spectra that were centred on `mean` and divided by `scale`. Unused ones are zero."""

    mean: Float[Array, " points"]
    scale: Float[Array, " points"]
    components: Float[Array, "rank points"]
    singular: Float[Array, " rank"]
    weights: Float[Array, " rank"]  # from 0 to 1, the share of each component that is signal
    spectra: Float[Array, ""]  # their number
    autocovariance: Float[Array, " lags"]  # of the noise

    def scores(self, values: Array) -> Array:
        return _dot(values - self.mean, (self.components / self.scale).T)

    def rebuild(self, scores: Array) -> Array:
        return self.mean + _dot(scores, self.components * self.scale)

    @property
    def loadings(self) -> Float[Array, "rank points"]:
        """The components at the size at which each holds as much noise as one spectrum does."""
        return self.singular[:, None] * self.components * self.scale

    @property
    def score_noise(self) -> Float[Array, " rank"]:
        """The variance that the noise gives each score. Smooth components collect more of correlated noise."""
        own, *lagged = (lowrank.lag_products(self.components) * self.autocovariance).T
        return jnp.maximum(own + 2 * sum(lagged), self.autocovariance[0] / 4)

    def with_loadings(self, mean: Array, loadings: Array) -> "Subspace":
        """The subspace that denoised loadings span, with the weights of Wiener's rule."""
        basis, core = jnp.linalg.qr((loadings / self.scale).T)
        rotation, singular, _ = jnp.linalg.svd(core, full_matrices=False)
        used = jnp.arange(singular.size) < jnp.sum(self.weights > 0)
        new = self._replace(mean=mean, components=used[:, None] * _dot(basis, rotation).T, singular=singular)
        return new._replace(
            weights=used * singular**2 / (singular**2 + self.spectra * new.score_noise + TINY)
        )


def fit_subspace(
    batches: Iterable[ArrayLike], count: int, mean: ArrayLike, scale: ArrayLike, rank: int | None = None
) -> Subspace:
    """The `rank` leading components of `count` spectra, or all that stand above the noise."""
    points = np.size(mean)
    size, summary = lowrank.sketch_size(count, points, rank), None
    # Sizes are rounded up, so that few programs are compiled.
    width = rank or min(-(-size // 8) * 8, points)
    for batch in map(np.asarray, batches):
        if len(batch):
            # Without the wait, batches are read faster than they are sketched, and pile up in memory.
            summary = _add(summary, padded_rows(batch, width), len(batch), mean, scale, width)
            jax.block_until_ready(summary)
    assert summary is not None
    return _subspace(summary, mean, scale, size, bool(rank))


@partial(jax.jit, static_argnames="size")
def _add(
    summary: lowrank.Sketch | None, batch: Array, rows: int, mean: Array, scale: Array, size: int
) -> lowrank.Sketch:
    centred = jnp.where(jnp.arange(len(batch))[:, None] < rows, (batch - mean) / scale, 0)
    return lowrank.sketch(centred, summary, size=size, rows=rows)


@partial(jax.jit, static_argnames="keep_all")
def _subspace(summary: lowrank.Sketch, mean: Array, scale: Array, size: int, keep_all: bool) -> Subspace:
    points, own = mean.size, summary.singular[:, None] ** 2 * lowrank.lag_products(summary.components)
    spare = jnp.arange(summary.singular.size) >= size
    summary = summary._replace(
        singular=jnp.where(spare, 0, summary.singular),
        discarded=summary.discarded + (spare[:, None] * own).sum(0),
    )
    weights = jnp.ones_like(summary.singular) if keep_all else lowrank.shrinkage(summary, points)
    used = weights > 0
    rest = summary.discarded + ((~used & ~spare)[:, None] * own).sum(0)
    autocovariance = lowrank.split_signal(summary, points).variance * rest / jnp.maximum(rest[0], TINY)
    components, count = used[:, None] * summary.components, summary.rows.astype(float)
    return Subspace(
        mean, scale, components, jnp.where(used, summary.singular, 1), weights, count, autocovariance
    )


def shrink_scores(
    scores: Float[Array, "rows columns rank"], live: Bool[Array, "rows columns"], subspace: Subspace
) -> tuple[Array, Array]:
    """Move each score towards what is expected of it, by the share of the difference that is noise.

    The neighbours' scores say what to expect. A list has one column, and its order may mean nothing: then zero is
    expected. The spread of the scores has heavy tails, so an edge or an unusual pixel is left nearly as it was
    measured.

    Returns:
        The new scores, and the share of its own measurement that each one holds.
    """
    noise, used = subspace.score_noise + TINY, subspace.weights > 0
    total = subspace.singular**2 / subspace.spectra + noise
    own = jnp.where(live[..., None], scores, 0) / jnp.sqrt(total)
    near = _from_neighbours(own, live)
    expected = near * jnp.sqrt(total)
    total *= (((own - near) ** 2).sum((0, 1)) + 1) / ((own**2).sum((0, 1)) + 1)
    surprise, signal = (scores - expected) ** 2 / noise, jnp.maximum(total / noise - 1, 0.02)
    spread = jnp.ones_like(scores[..., :1])
    for _ in range(3):
        share = spread * signal / (spread * signal + 1)
        seen = (used * (share**2 * surprise + share) / signal).sum(-1, keepdims=True)
        spread = (SPECTRUM_FREEDOM + seen) / (SPECTRUM_FREEDOM + used.sum())
    variance = spread * signal + 1
    variance = jnp.maximum(variance, (SCORE_FREEDOM * variance + surprise) / (SCORE_FREEDOM + 1))
    share = used * (1 - 1 / variance)
    return expected + share * (scores - expected), share


def _from_neighbours(scores: Array, live: Array) -> Array:
    """The scores as their neighbours predict them, by one regression for each component."""
    if live.shape[1] > 1:
        near = live[..., None] * pixels_around(scores, live)
    else:
        near = rows_around(scores[:, 0], live[:, 0])[0][:, None]
        near *= are_alike((scores * near)[:, 0], live[:, 0])
    return near * jnp.clip((scores * near).sum((0, 1)) / ((near**2).sum((0, 1)) + 1e-6), 0, 1.2)
