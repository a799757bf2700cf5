"""Measuring noise, and making more like it."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

# The median of |x| for a standard normal x.
MEDIAN_ABS_NORMAL = 0.6744897501960817


def robust_std(noise: Float[ArrayLike, "*batch points"]) -> Float[Array, "*batch"]:
    """The standard deviation of zero-mean Gaussian noise, unmoved by a minority of outliers."""
    return jnp.median(jnp.abs(jnp.asarray(noise)), axis=-1) / MEDIAN_ABS_NORMAL


def noise_level(y: Float[ArrayLike, "*batch points"]) -> Float[Array, "*batch"]:
    """The standard deviation of white noise on each spectrum, from its second differences.

    It reads low on apodised or zero-filled data, whose noise is correlated between neighbours.
    """
    return robust_std(jnp.diff(jnp.asarray(y), 2, axis=-1)) / 6**0.5
