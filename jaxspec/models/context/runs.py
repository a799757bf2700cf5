"""What a spectrum shares with those measured just before and after it.

A run of spectra has one background scan, and a reaction has species that come and go. Either may be too faint to
be a component of the file. Noise is new in every spectrum, so whatever the neighbours predict is not noise.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from jaxspec.models.context.features import TALLEST_NOISE, Table
from jaxspec.models.context.state import Calibration
from jaxspec.ops.neighbours import are_alike, rows_around
from jaxspec.ops.roughness import running_mean

STRETCH = 129  # points over which the shared part is taken to be equally strong


def shared_with_neighbours(removed: Table, live: Bool[Array, " spectra"], state: Calibration) -> Table:
    """The part of what was `removed` from a list, in σ, that is signal because the neighbours have it too."""
    removed = jnp.where(live[:, None], jnp.nan_to_num(removed).clip(-TALLEST_NOISE, TALLEST_NOISE), 0)
    # What all the rows share is the noise of the file's mean, whatever their order.
    count = jnp.maximum(live.sum(), 2)
    removed = live[:, None] * (removed - removed.sum(0) / count)
    around, own_weight = rows_around(removed, live)
    around += removed / (count - 1)  # Centring has put a little of each row into all the others.

    def predicted() -> Table:
        own, near = jnp.stack(state.filters.bands(jnp.stack([removed, around])), axis=1)
        stretch = min(STRETCH, own.shape[-1])
        overlap, power = (running_mean((near * other).sum(1), stretch) for other in (own, near))
        slope = jnp.clip(overlap / (power + 1e-6), 0, 1)[:, None]
        # A spectrum is also its own nearest neighbour.
        return jnp.sum(slope * (near + own_weight * own) / (1 + slope * own_weight), 0)

    in_order = are_alike((removed * around).mean(1, keepdims=True), live)[0]
    return lax.cond(in_order, predicted, lambda: jnp.zeros_like(removed))
