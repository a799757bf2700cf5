"""What lies beside a spectrum: the pixels round it in a map, or the rows before and after it in a list."""

import math

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

REACH = 4.5  # rows over which a neighbour's weight falls by e, so that they weigh as much as eight pixels
LEAST_EVIDENCE = 3.0  # standard errors of the likeness of neighbours. With less, a list's order is not used.


def pixels_around(values: Float[Array, "rows columns channels"], live: Bool[Array, "rows columns"]) -> Array:
    """The mean over the live pixels among each pixel's eight neighbours; zero where there is none."""
    rows, columns = live.shape

    def total(image: Array) -> Array:
        padded = jnp.pad(jnp.where(live[..., None], image, 0), ((1, 1), (1, 1), (0, 0)))
        return sum(padded[i : i + rows, j : j + columns] for i, j in np.ndindex(3, 3) if (i, j) != (1, 1))  # type: ignore[return-value]

    return total(values) / jnp.maximum(total(jnp.ones_like(values[..., :1])), 1)


def rows_around(
    table: Float[Array, "rows channels"], live: Bool[Array, " rows"]
) -> tuple[Float[Array, "rows channels"], Float[Array, "rows 1"]]:
    """The mean of the other live rows, weighted by their nearness, and the weight that a row would have itself."""
    decay = math.exp(-1 / REACH)

    def step(total: Array, row: Array) -> tuple[Array, Array]:
        return decay * (total + row), total

    rows = jnp.where(live[:, None], jnp.concatenate([table, jnp.ones_like(table[:, :1])], 1), 0)
    before, after = (lax.scan(step, jnp.zeros_like(rows[0]), rows, reverse=way)[1] for way in (False, True))
    own_weight = live[:, None] / jnp.maximum((before + after)[:, -1:], 1)
    return own_weight * (before + after)[:, :-1], own_weight


def are_alike(
    overlaps: Float[Array, "rows channels"], live: Bool[Array, " rows"]
) -> Bool[Array, " channels"]:
    """Student's t-test on the products of rows with their neighbours. Each pair of rows is in them twice."""
    total = (live[:, None] * overlaps).sum(0)
    scatter = (live[:, None] * (overlaps - total / jnp.maximum(live.sum(), 1)) ** 2).sum(0)
    return total > LEAST_EVIDENCE * jnp.sqrt(2 * scatter)
