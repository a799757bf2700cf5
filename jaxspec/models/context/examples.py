"""Training examples for the context network, made by the very steps that a user's file goes through."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from jaxspec.models.context import calibration
from jaxspec.models.context.estimate import LowRank, context_of, low_rank
from jaxspec.models.context.features import Context, Table, features
from jaxspec.models.context.inference import CHUNK, Networks, context_alone
from jaxspec.models.context.loadings import loading_context, loading_table
from jaxspec.models.context.state import Calibration
from jaxspec.nn.context import GatedUNet
from jaxspec.nn.error_bars import coverage_loss
from jaxspec.ops.cores import bucket

CROP = 448  # points in each training example
OVERSHOOT = 48  # points by which a crop may pass the end, so that the network meets the padding after it
# In noise σ. Beyond the usual error the loss grows slowly, so that hard examples do not drown the rest.
USUAL_ERROR, SMALLEST_MISS = 0.25, 0.0016
ERROR_WEIGHT, NOISE_WEIGHT = 0.25, 0.05  # of the further outputs in the loss
SATURATED = 0.25
BAND_HEIGHT = 1.0  # in noise σ
# To erase or invent a band is worse than to leave as much noise, and an error bar matters most on a band.
MISSED_BAND_WEIGHT, BAND_TOP_WEIGHT = 1.3, 4.0
NOISE_BLOCK = 32  # points whose sum shows how the noise is correlated


class Pair(NamedTuple):
    """A file with known answers, finite and on a rising axis. Values are `(rows, columns, points)`."""

    axis: np.ndarray
    noisy: ArrayLike
    clean: ArrayLike
    sigma: ArrayLike | None = None  # the true noise level at each value, if known


class Examples(NamedTuple):
    """Half precision halves the memory, and its error is a thousandth of the noise."""

    features: Float[ArrayLike, "*spectra points channels"]
    target: Float[ArrayLike, "*spectra points"]  # what to take off, in estimated σ
    weight: Float[ArrayLike, "*spectra points"]
    statistics: Float[ArrayLike, "*spectra points 3"]  # the error bar's weight; log level; log correlation

    @classmethod
    def of(cls, *parts: Array) -> "Examples":
        return cls(*(jnp.clip(part, -1e3, 1e3).astype(jnp.float16) for part in parts))

    def take(self, rows: np.ndarray | slice) -> "Examples":
        return Examples(*(np.asarray(part)[rows] for part in self))


def examples_of(model: Networks, pair: Pair, rows: np.ndarray, *, loadings: bool = False) -> list[Examples]:
    """Examples from these `rows` of a file, with the whole file as their context, and from its loadings."""
    noisy = np.asarray(pair.noisy)
    table, live = noisy.reshape(-1, pair.axis.size), np.ones(noisy.shape[:2], bool)
    state = calibration.measure_file(
        model.modality, model.features, pair.axis, table, len(table), lambda: [table]
    )
    truth, found = _truth(pair.noisy, pair.clean, pair.sigma), []
    if state.file is None:
        return [_examples(context_alone(table, rows, state), truth, rows, state)]
    if model.features > 1:
        if loadings:
            # They count twice, since an error in a loading is in every spectrum of the file.
            found += 2 * [_loading_examples(table, truth, state).take(slice(1 + (state.rank or 0)))]
        state = calibration.with_denoised_loadings(model, state, len(table))
    block = LowRank(jnp.asarray(table), jnp.asarray(live), *low_rank(table, live, state))
    for start in range(0, len(rows), CHUNK):
        part = np.resize(rows[start : start + CHUNK], CHUNK)
        made = _examples(context_of(part, block, state), truth, part, state)
        found.append(made.take(slice(len(rows) - start)))
    return found


class _Truth(NamedTuple):
    clean: Table
    sigma: Table | None
    correlation: Array


@jax.jit
def _truth(noisy: Array, clean: Array, sigma: Array | None) -> _Truth:
    noisy, clean, sigma = jax.tree.map(lambda part: part.reshape(-1, part.shape[-1]), (noisy, clean, sigma))
    if sigma is None:
        return _Truth(clean, None, jnp.ones(()))
    unit = jnp.clip((noisy - clean) / sigma, -4, 4)[:, : clean.shape[1] // NOISE_BLOCK * NOISE_BLOCK]
    sums = unit.reshape(-1, NOISE_BLOCK).sum(-1)
    return _Truth(clean, sigma, jnp.mean(sums**2) / NOISE_BLOCK / (jnp.mean(unit**2) + 1e-6) + 1e-3)


@jax.jit
def _examples(context: Context, truth: _Truth, rows: Array, state: Calibration) -> Examples:
    clean, noise = truth.clean[rows], context.noise
    level = (
        jnp.ones_like(noise) if truth.sigma is None else truth.sigma[rows] * state.law.slope(clean) / noise
    )
    # Near saturation a small error in σ is a large one in the user's units.
    weight = (1 + 6 * state.law.saturation(context.estimate, noise) ** 2) / jnp.clip(level, 0.05, 1e2)
    ideal = state.law.ideal(clean, level * noise) - context.patterned * state.pattern
    lowpass = state.filters.lowpass
    missed = (jnp.abs(lowpass[0](ideal - context.estimate)) > BAND_HEIGHT * noise) & (context.leverage < 1)
    on_band = lowpass[0](ideal) - lowpass[3](ideal) > BAND_HEIGHT * noise
    return Examples.of(
        features(context, state),
        (context.stable - ideal) / noise,
        jnp.where(missed, MISSED_BAND_WEIGHT, 1) * weight,
        _statistics(level, truth, jnp.where(on_band, BAND_TOP_WEIGHT, 1)),
    )


@jax.jit
def _loading_examples(noisy: Table, truth: _Truth, state: Calibration) -> Examples:
    assert state.file is not None
    subspace, stable = state.file.subspace, state.law.forward(noisy)
    noise = stable - state.law.ideal(truth.clean, state.file.noise)
    in_loadings = jnp.matmul((subspace.scores(stable) / subspace.singular).T, noise, precision="highest")
    context = loading_context(state, len(noisy), 0)
    target = loading_table(noise.mean(0), in_loadings, len(noisy), 0) / context.noise
    level = jnp.broadcast_to(jnp.sqrt(jnp.mean(noise**2, 0)) / state.file.noise, target.shape)
    # Saturated bands are mended later, in each spectrum.
    weight = (state.law.saturation(subspace.mean, state.file.noise) < SATURATED) / jnp.clip(level, 0.5, 1e2)
    return Examples.of(features(context, state), target, weight, _statistics(level, truth))


def _statistics(level: Table, truth: _Truth, emphasis: ArrayLike = 1) -> Array:
    level = jnp.log(jnp.clip(level, 1e-2, 1e2))
    return jnp.stack(jnp.broadcast_arrays(emphasis, level, jnp.log(truth.correlation)), -1)


class Strip(NamedTuple):
    """Examples of any lengths, laid end to end so that a compiled step can crop them."""

    examples: Examples
    starts: Int[ArrayLike, " spectra"]
    lengths: Int[ArrayLike, " spectra"]

    @classmethod
    def of(cls, parts: Sequence[Examples], points: int | None = None) -> "Strip":
        """Strips that are cut to the same number of `points` share one compiled step."""
        lengths = np.concatenate(
            [np.full(rows, size, np.int32) for rows, size in (np.shape(part.target) for part in parts)]
        )
        lengths = lengths[: np.searchsorted(np.cumsum(lengths), points or np.inf, side="right")]
        size = points or bucket(int(lengths.sum()))

        def joined(*arrays: ArrayLike) -> np.ndarray:
            flat = [np.asarray(array).reshape(-1, *np.shape(array)[2:]) for array in arrays]
            spare = np.zeros((max(size - sum(map(len, flat)), 0) + CROP, *flat[0].shape[1:]), np.float16)
            return np.concatenate([*flat, spare])[: size + CROP]

        # Each spectrum is listed about once for each of its crops, so that all points are drawn equally often.
        places = np.linspace(0, lengths.sum() - 1, max(size // OVERSHOOT, 1))
        listed = np.searchsorted(np.cumsum(lengths), places, side="right")
        starts = (np.cumsum(lengths) - lengths).astype(np.int32)
        return cls(Examples(*map(joined, *parts)), starts[listed], lengths[listed])

    @classmethod
    def joined(cls, strips: Sequence["Strip"]) -> "Strip":
        """Strips of one size, as one."""
        size = np.size(strips[0].examples.target)
        moved = [
            strip._replace(starts=np.add(strip.starts, size * index)) for index, strip in enumerate(strips)
        ]
        return jax.tree.map(lambda *parts: np.concatenate(parts), *moved)


@dataclass(frozen=True)
class Crops:
    """Draws a batch of random crops from a `Strip`."""

    batch_size: int = 32

    def __call__(self, key: Array, strip: Strip) -> Examples:
        which, where = jax.random.uniform(key, (2, self.batch_size))
        chosen = (which * jnp.size(strip.starts)).astype(int)
        starts, lengths = jnp.asarray(strip.starts)[chosen], jnp.asarray(strip.lengths)[chosen]
        room = jnp.maximum(lengths - CROP, 0) + OVERSHOOT * (lengths > CROP // 2)
        # A third of the crops are held at one end or the other, whose points would else be seen seldom.
        offsets = (jnp.clip(1.5 * where - 0.25, 0, 1) * room).astype(int)
        offsets -= (lengths > CROP) * (offsets == room) * (chosen % OVERSHOOT)
        inside = jnp.arange(CROP) < (lengths - offsets)[:, None]

        def crop(array: Array) -> Array:
            pieces = jax.vmap(lambda start: lax.dynamic_slice_in_dim(array, start, CROP))(starts + offsets)
            return jnp.where(
                inside.reshape(*inside.shape, *[1] * (array.ndim - 1)), pieces.astype(jnp.float32), 0
            )

        return jax.tree.map(crop, strip.examples)


def example_loss(network: GatedUNet, batch: Examples, key: Array) -> Array:
    """Each crop's RMS error on a logarithmic scale, with terms for the error bar and the noise's estimate."""
    shown, target, weight, known = map(jnp.asarray, batch)
    removed, statistics = network.with_statistics(shown)
    rms = jnp.sqrt(jnp.mean((weight * (removed - target)) ** 2, axis=-1) + 1e-4)
    loss = jnp.log1p(rms / USUAL_ERROR).mean()
    if not statistics.shape[-1]:
        return loss
    miss = lax.stop_gradient(jnp.abs(removed - target)) + SMALLEST_MISS
    pinball = known[..., 0] * coverage_loss(jnp.log(miss), statistics[..., 0])
    noise = jnp.abs(statistics - known)[..., 1:].sum(-1)
    return loss + jnp.mean((weight > 0) * (ERROR_WEIGHT * pinball + NOISE_WEIGHT * noise))
