"""The SNIP baseline: statistics-sensitive non-linear iterative peak clipping."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.core import Tracer
from jaxtyping import Array, ArrayLike, Float

from jaxspec.errors import InputError
from jaxspec.ops.cores import map_on_cores, threads

# Spectra that a CPU clips together: so few stay in its cache through all the passes.
BLOCK = 8
# Spectra that one core takes at a time. XLA keeps a loop of such small steps on a single core.
PART = 512


def snip(y: Float[ArrayLike, "*batch points"], half_window: int = 40) -> Float[Array, "*batch points"]:
    """The baseline under each spectrum.

    Pass `i` lowers every point to the mean of its two neighbours `i` points away, if that is lower.
    The ends are continued as straight lines, as in pybaselines.

    Args:
        y: The spectra, with bands pointing up.
        half_window: The last pass's reach in points: about the half width of the widest band, at its foot.
    """
    if half_window < 1:
        raise InputError(f"snip needs a half_window of at least 1, got {half_window}.")
    y = y if isinstance(y, np.ndarray) else jnp.asarray(y)
    points = y.shape[-1]
    reach = min(half_window, (points - 1) // 2)
    if not reach:
        return jnp.asarray(y, float)
    if isinstance(y, Tracer) or y.size < 2 * PART * points or threads() == 1:
        return _snip(jnp.asarray(y, float), reach)
    rows = np.asarray(y, jax.dtypes.canonicalize_dtype(float)).reshape(-1, points)
    parts = np.split(rows, range(PART, len(rows), PART))
    return jnp.concatenate(map_on_cores(partial(_snip, reach=reach), parts)).reshape(y.shape)


@partial(jax.jit, static_argnums=1)
def _snip(y: Array, reach: int) -> Array:
    clip = partial(_clip, reach=reach)
    rows = y.reshape(-1, y.shape[-1])
    if len(rows) <= BLOCK:
        return clip(rows).reshape(y.shape)
    return lax.platform_dependent(rows, cpu=partial(_by_blocks, clip), default=clip).reshape(y.shape)


def _by_blocks(clip: Callable[[Array], Array], rows: Float[Array, "spectra points"]) -> Array:
    count, points = rows.shape
    blocks = jnp.pad(rows, ((0, -count % BLOCK), (0, 0))).reshape(-1, BLOCK, points)
    return lax.map(clip, blocks).reshape(-1, points)[:count]


def _clip(y: Float[Array, "block points"], reach: int) -> Float[Array, "block points"]:
    extended = _extend(y, reach)
    # Points with a neighbour off the end meet infinity, and so stay as they are.
    walled = jnp.pad(extended, ((0, 0), (reach, reach)), constant_values=jnp.inf)

    def clip_pass(i: Array | int, baseline: Array, *, into: Array) -> Array:
        left, right = (
            lax.dynamic_slice_in_dim(baseline, reach + shift, extended.shape[-1], axis=1) for shift in (-i, i)
        )
        lowered = jnp.minimum(baseline[:, reach:-reach], (left + right) / 2)
        return lax.dynamic_update_slice(lax.stop_gradient(into), lowered, (0, reach))

    # Passes go to and fro between two buffers, which XLA updates in place: three times faster than one.
    def two_passes(pair: Array, buffers: tuple[Array, Array]) -> tuple[Array, Array]:
        baseline, spare = buffers
        spare = clip_pass(2 * pair + 1, baseline, into=spare)
        return clip_pass(2 * pair + 2, spare, into=baseline), spare

    baseline, spare = lax.fori_loop(0, reach // 2, two_passes, (walled, walled))
    if reach % 2:
        baseline = clip_pass(reach, baseline, into=spare)
    return baseline[:, 2 * reach : -2 * reach]


def _extend(y: Float[Array, "block points"], count: int) -> Array:
    """Continue both ends by `count` points, on lines fitted to the outermost `count`."""
    inside = np.arange(count)
    degree = min(2, count)
    onward = (np.vander(inside + count, degree) @ np.linalg.pinv(np.vander(inside, degree))).T.astype(y.dtype)
    before = jnp.matmul(y[:, :count], onward[::-1, ::-1], precision="highest")
    after = jnp.matmul(y[:, -count:], onward, precision="highest")
    return jnp.concatenate([before, y, after], axis=-1)
