"""Savitzky-Golay smoothing and derivatives, on any axis."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxspec.errors import InputError


def savgol(
    y: Float[ArrayLike, "*batch points"],
    window: int,
    order: int,
    *,
    derivative: int = 0,
    axis: np.ndarray | None = None,
) -> Float[Array, "*batch points"]:
    """Fit a polynomial round each point, and return its value or derivative there.

    The ends use the first and last whole window, like SciPy's `mode="interp"`.

    Args:
        y: The spectra.
        window: An odd number of points. Keep it near the width of the narrowest band.
        order: The polynomial's degree. A higher one keeps band heights, and more noise.
        derivative: Which derivative to take, with respect to `axis`.
        axis: Where the points lie, falling or uneven if need be. A concrete array, not a traced one.
            By default they are one unit apart.
    """
    y = jnp.asarray(y, float)
    points = y.shape[-1]
    if window % 2 == 0 or not 0 <= order < window <= points:
        raise InputError(
            f"savgol needs an odd window with order < window <= points; "
            f"got order {order}, window {window} and {points} points."
        )
    positions = np.arange(points, dtype=float) if axis is None else np.asarray(axis, float)
    if positions.shape != (points,):
        raise InputError(f"expected an axis of shape ({points},), got {positions.shape}.")
    return _filter(y, savgol_weights(positions, window, order, derivative).T.astype(y.dtype))


def savgol_weights(axis: np.ndarray, window: int, order: int, derivative: int = 0) -> np.ndarray:
    """For each point, the weights of the samples in its window."""
    points, half = axis.size, window // 2
    if derivative > order:
        return np.zeros((points, window))
    steps = np.diff(axis)
    if points > window and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        rows = savgol_weights(axis[:window], window, order, derivative)
        return np.repeat(rows, [1] * half + [points - 2 * half] + [1] * half, axis=0)
    starts = np.clip(np.arange(points) - half, 0, points - window)
    offsets = axis[starts[:, None] + np.arange(window)] - axis[:, None]
    reach = np.abs(offsets).max(1, keepdims=True) if window > 1 else np.ones((points, 1))
    fits = np.linalg.pinv((offsets / reach)[..., None] ** np.arange(order + 1))
    return fits[:, derivative] * math.factorial(derivative) / reach**derivative


@jax.jit
def _filter(y: Float[Array, "*batch points"], weights: Float[Array, "window points"]) -> Array:
    window, points = weights.shape
    half, inner = window // 2, points - window + 1
    middle = sum(weights[k, half : half + inner] * y[..., k : k + inner] for k in range(window))
    head = jnp.matmul(y[..., :window], weights[:, :half], precision="highest")
    tail = jnp.matmul(y[..., -window:], weights[:, half + inner :], precision="highest")
    return jnp.concatenate([head, middle, tail], axis=-1)
