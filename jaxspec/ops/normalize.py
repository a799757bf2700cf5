"""Scalings with exact inverses."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

TINY = 1e-24


class Scale(NamedTuple):
    """The affine map `(x - offset) / width`."""

    offset: Array
    width: Array

    def apply(self, values: ArrayLike) -> Array:
        return (values - self.offset) / self.width

    def invert(self, scaled: ArrayLike) -> Array:
        return scaled * self.width + self.offset


def snv(spectra: Float[ArrayLike, "*batch points"]) -> tuple[Float[Array, "*batch points"], Scale]:
    """Centre each spectrum and scale it to unit variance (standard normal variate).

    Returns:
        The scaled spectra, and the `Scale` that undoes it.
    """
    spectra = jnp.asarray(spectra)
    # A dead pixel is flat; the floor keeps its value and its gradient finite.
    std = jnp.sqrt(jnp.maximum(spectra.var(-1, keepdims=True), TINY))
    scale = Scale(spectra.mean(-1, keepdims=True), std)
    return scale.apply(spectra), scale


def minmax(values: Float[ArrayLike, "*shape"]) -> tuple[Float[Array, "*shape"], Scale]:
    """Map the whole array onto [0, 1].

    Returns:
        The scaled values, and the `Scale` that undoes it or treats held-out data alike.
    """
    values = jnp.asarray(values)
    scale = Scale(values.min(), jnp.maximum(jnp.ptp(values), TINY**0.5))
    return scale.apply(values), scale
