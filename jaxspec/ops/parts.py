"""Applying a function that treats each spectrum alone to a few spectra at a time."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array

from jaxspec.ops.cores import map_on_cores, threads


def in_chunks(
    function: Callable[..., Any], *arrays: np.ndarray, size: int = 256, least: int = 1
) -> np.ndarray:
    """Apply a JAX function that treats each row alone, on so few row counts that it seldom compiles."""
    count = len(arrays[0])
    size = min(size, max(least, 1 << (count - 1).bit_length()))
    chunks = (np.minimum(np.arange(start, start + size), count - 1) for start in range(0, count, size))
    return np.concatenate([function(*(array[rows] for array in arrays)) for rows in chunks])[:count]


def on_cores(function: Callable[..., Array], y: Any, *settings: Any, size: int) -> Array:
    """`function(y, *settings)`, with `size` spectra to a core at a time: XLA keeps a loop on a single core.

    Each setting is one number, or one for each spectrum. Traced arguments go to `function` whole.
    """
    *batch, points = y.shape
    count = y.size // max(points, 1)
    traced = any(isinstance(argument, Tracer) for argument in (y, *settings))
    fitting = all(np.shape(setting) in ((), tuple(batch)) for setting in settings)
    if traced or not fitting or count < 2 * size or threads() == 1:
        return function(y, *settings)
    tables = [np.asarray(y).reshape(count, points), *(np.broadcast_to(s, batch).ravel() for s in settings)]
    parts = [[table[start : start + size] for table in tables] for start in range(0, count, size)]
    return jnp.concatenate(map_on_cores(lambda part: function(*part), parts)).reshape(y.shape)
