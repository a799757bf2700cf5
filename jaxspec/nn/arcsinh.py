"""The compression that keeps tall peaks in a network's range and leaves the noise about linear."""

import jax.numpy as jnp
from jaxtyping import Array


def arcsinh(x: Array) -> Array:
    """With one logarithm: `jnp.arcsinh` spends as long again on digits near zero that no network needs."""
    sign = jnp.where(x < 0, -1, 1)
    return sign * jnp.log(sign * x + jnp.sqrt(x * x + 1))
