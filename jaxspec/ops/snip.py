"""The SNIP baseline: statistics-sensitive non-linear iterative peak clipping."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxspec.errors import InputError

# Spectra clipped together: so few stay in the CPU's cache through all the passes.
BLOCK = 16


def snip(y: Float[ArrayLike, "*batch points"], half_window: int = 40) -> Float[Array, "*batch points"]:
    """The baseline under each spectrum.

    Pass `i` lowers every point to the mean of its two neighbours `i` points away, if that is lower.
    The ends are continued as straight lines, as in pybaselines.

    Args:
        y: The spectra, with bands pointing up.
        half_window: The last pass's reach in points: about the half width of the widest band, at its foot.
    """
    y = jnp.asarray(y, float)
    if half_window < 1:
        raise InputError(f"snip needs a half_window of at least 1, got {half_window}.")
    reach = min(half_window, (y.shape[-1] - 1) // 2)
    return _snip(y, reach) if reach else y


@partial(jax.jit, static_argnums=1)
def _snip(y: Array, reach: int) -> Array:
    rows = y.reshape(-1, y.shape[-1])
    block = min(BLOCK, len(rows))
    blocks = jnp.pad(rows, ((0, -len(rows) % block), (0, 0))).reshape(-1, block, y.shape[-1])
    baselines = lax.map(partial(_clip, reach=reach), blocks)
    return baselines.reshape(-1, y.shape[-1])[: len(rows)].reshape(y.shape)


def _clip(y: Float[Array, "block points"], reach: int) -> Float[Array, "block points"]:
    extended = _extend(y, reach)
    length = extended.shape[-1]

    def clip_pass(i: Array, baseline: Array) -> Array:
        # Points with a neighbour off the end meet infinity, and so stay as they are.
        walled = jnp.pad(baseline, ((0, 0), (reach, reach)), constant_values=jnp.inf)
        left = lax.dynamic_slice_in_dim(walled, reach - i, length, axis=1)
        right = lax.dynamic_slice_in_dim(walled, reach + i, length, axis=1)
        return jnp.minimum(baseline, (left + right) / 2)

    return lax.fori_loop(1, reach + 1, clip_pass, extended)[:, reach:-reach]


def _extend(y: Float[Array, "block points"], count: int) -> Array:
    """Continue both ends by `count` points, on lines fitted to the outermost `count`."""
    inside = np.arange(count)
    degree = min(2, count)
    onward = (np.vander(inside + count, degree) @ np.linalg.pinv(np.vander(inside, degree))).T.astype(y.dtype)
    before = jnp.matmul(y[:, :count], onward[::-1, ::-1], precision="highest")
    after = jnp.matmul(y[:, -count:], onward, precision="highest")
    return jnp.concatenate([before, y, after], axis=-1)
