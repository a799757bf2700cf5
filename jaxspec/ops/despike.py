"""Cosmic rays: narrow spikes with an edge steeper than any line that passed through the optics."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxspec.ops.noise import MEDIAN_ABS_NORMAL
from jaxspec.ops.normalize import TINY

QUIET = 4  # points before a ray that show its background
NEARBY = 32  # points on either side that show the local noise
GEOMETRIC_MEAN = 0.76  # of |x| + 0.15 for a standard normal x


def despike(y: Float[ArrayLike, "*batch points"], **options: Any) -> Float[Array, "*batch points"]:
    """Bridge each spectrum's cosmic rays, and leave every other value as it is. Options as for `find_spikes`."""
    return bridge(y, find_spikes(y, **options))


@jax.jit
def find_spikes(
    y: Float[ArrayLike, "*batch points"],
    *,
    threshold: float = 6.0,
    narrowest: float = 1.6,
    widest: int = 4,
    least_noise: Float[ArrayLike, "*#batch #points"] = 0.0,
) -> Bool[Array, "*batch points"]:
    """Which points belong to cosmic rays.

    Three points in a row on a Gaussian line `w` points wide obey `left * right / middle² = 2 ** (-8 / w²)`,
    wherever its centre falls, and near the top of a Lorentzian the ratio is higher. A ray's is near zero.
    So it is shape that tells them apart, and a sharp line is safe however tall it is.

    Args:
        y: The spectra.
        threshold: The lowest ray, in noise σ.
        narrowest: The full width at half height, in points, below which a feature is taken for a ray.
            Raise it towards the instrument's resolution to catch rounder rays.
        widest: The most points in a ray.
        least_noise: A floor under the noise level, which is read from each spectrum.
    """
    y = lax.stop_gradient(jnp.asarray(y, float))
    if y.shape[-1] < 3:
        return jnp.zeros(y.shape, bool)
    noise = jnp.maximum(_noise(y), least_noise)
    both_ways, both_noises = (jnp.stack([values, values[..., ::-1]]) for values in (y, noise))
    edges, ground = _steep_edges(both_ways, both_noises, threshold, 2 ** (-8 / narrowest**2))
    runs = _runs(both_ways, edges, ground + 0.05 * (both_ways - ground) + 3 * both_noises, widest)
    rays = runs[0] | runs[1, ..., ::-1]
    hit, value = _shifter(rays, 1), _shifter(y, 1)
    skirts = [hit(side) & (y - value(-side) > 4 * noise) for side in (-1, 1)]
    return rays | skirts[0] | skirts[1]


@jax.jit
def bridge(
    y: Float[ArrayLike, "*batch points"], holes: Bool[ArrayLike, "*batch points"]
) -> Float[Array, "*batch points"]:
    """Replace `holes` by straight lines between the points on either side."""
    y = jnp.asarray(y, float)
    index, last, axis = jnp.arange(y.shape[-1]), y.shape[-1] - 1, y.ndim - 1
    before = lax.cummax(jnp.where(holes, -1, index), axis)
    after = lax.cummin(jnp.where(holes, last + 1, index), axis, reverse=True)
    before, after = jnp.where(before < 0, after, before), jnp.where(after > last, before, after)
    left, right = (jnp.take_along_axis(y, side, -1, mode="clip") for side in (before, after))
    return jnp.where(holes, left + (right - left) * (index - before) / jnp.maximum(after - before, 1), y)


def _steep_edges(y: Array, noise: Array, threshold: float, ratio: float) -> tuple[Array, Array]:
    """Where the spectrum rises more steeply than a line can, and the ground that it rises from."""
    value = _shifter(y, QUIET + 1)
    quiet = [value(-step) for step in range(2, QUIET + 2)]
    lowest, highest = reduce(jnp.minimum, quiet), reduce(jnp.maximum, quiet)
    ground = jnp.minimum(lowest, value(-1))
    # In a thicket of lines the ground is hidden, and the wider margin says so.
    margin = 1.5 * noise + 0.25 * (highest - lowest)
    left, height, right = (jnp.maximum(value(step) - ground, 0) for step in (-1, 0, 1))
    tall = (height > threshold * noise + margin) & (height > 0.7 * right)
    tall &= jnp.arange(y.shape[-1]) > 2  # Nearer the end, no ground is in sight.
    unit = jnp.where(tall, height, 1)
    return tall & ((left + margin) / unit * ((right + margin) / unit) < ratio), ground


def _runs(y: Array, starts: Array, level: Array, widest: int) -> Array:
    """The points from each start until `y` falls to that start's `level`, if it does within `widest` points."""
    index = jnp.arange(y.shape[-1])

    def measure(state: tuple) -> tuple:
        step, running, length = state
        still = running & ((jnp.roll(y, -step, -1) > level) | (index + step >= index.size))
        return step + 1, still, length + running

    def mark(step: Array, marked: Array) -> Array:
        return marked | jnp.roll(length > step, step, -1)

    first = 1, starts, jnp.zeros(y.shape, jnp.int16)
    _, endless, length = lax.while_loop(lambda state: (state[0] <= widest) & state[1].any(), measure, first)
    length = jnp.where(endless, 0, length)
    return lax.fori_loop(0, length.max(initial=0).astype(int), mark, jnp.zeros(y.shape, bool))


def _noise(y: Array) -> Array:
    """The noise level at each point: the spectrum's usual one, or more where it is rougher."""
    size = jnp.pad(jnp.abs(jnp.diff(y, 2)) / 6**0.5, [(0, 0)] * (y.ndim - 1) + [(1, 1)], mode="edge")
    some = jnp.sort(size[..., :: max(1, y.shape[-1] // 200)], axis=-1)
    # The median of what is not exactly flat, unless nearly all is.
    share = jnp.minimum((1 + jnp.mean(some == 0, -1, keepdims=True)) / 2, 0.93)
    usual = jnp.take_along_axis(some, (share * (some.shape[-1] - 1)).astype(int), -1) / MEDIAN_ABS_NORMAL
    usual = jnp.maximum(usual, 1e-6 * jnp.abs(y).max(-1, keepdims=True) + TINY)
    # A geometric mean, which a ray hardly moves.
    total = _shifter(jnp.cumsum(jnp.log(size / usual + 0.15), -1), NEARBY)
    index = np.arange(y.shape[-1])
    count = np.minimum(index + NEARBY, index[-1]) - np.maximum(index - NEARBY, 0)
    return usual * jnp.maximum(jnp.exp((total(NEARBY) - total(-NEARBY)) / count) / GEOMETRIC_MEAN, 1)


def _shifter(values: Array, reach: int) -> Callable[[int], Array]:
    """Makes the function that gives the value so many points further on. Beyond an end, it is the end's."""
    padded = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], mode="edge")
    return lambda step: padded[..., reach + step : reach + step + values.shape[-1]]
