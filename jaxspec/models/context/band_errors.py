"""Calibrating the error bars on the file itself, with no reference.

Real bands have finer detail than the simulated ones that the network learnt from, and it takes some of that for noise.
Stein's unbiased risk estimate shows how much. In units of the noise, the squared error is removed² − 1 + 2 d, where d
is the derivative of a denoised point by its measured value. By Tweedie's formula, d is the square of the error bar. So
the error bars are right where removed² + error² averages 1, and any excess is missing from their square.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxspec.models.context.features import Table

# Error bars, in σ. A flat stretch has less than the first and a band more than the second.
FLAT, ON_BAND = 0.3, 0.45
BARELY_DENOISED = 0.8  # Beyond it, what was removed has been given back, and the formula fails.
TALLEST_REMOVED = 4.0  # σ; a cosmic ray must not widen every error bar
PRIOR_POINTS = 100  # on bands, which count as having the right error bars
MOST_MISSING = 1.0  # of the variance


def missing_variance(removed: Table, error: Table, live: Bool[Array, " spectra"]) -> Float[Array, ""]:
    """The share by which the squared error bars on bands are too small. Both tables are in σ."""
    known = live[:, None] & jnp.isfinite(removed) & (error < BARELY_DENOISED)
    removed, error = (jnp.where(known, lax.stop_gradient(table), 0) for table in (removed, error))
    total = jnp.minimum(removed**2, TALLEST_REMOVED**2) + error**2
    bands, flat = known * _on_band(error), known * (1 - _on_band(error))
    # The flat stretches say what 1 is, since the noise's level is known only to a few percent.
    unit = ((flat * total).sum() + PRIOR_POINTS) / (flat.sum() + PRIOR_POINTS)
    excess = (bands * (total / unit - 1)).sum()
    return jnp.clip(excess / ((bands * error**2).sum() + PRIOR_POINTS * ON_BAND**2), 0, MOST_MISSING)


def widened(error: Table, noise: Table, missing: Float[Array, ""]) -> Table:
    """The error bars, with the `missing_variance` added on bands."""
    return error * jnp.sqrt(1 + missing * _on_band(error / noise))


def _on_band(error: Table) -> Table:
    return jnp.clip((error - FLAT) / (ON_BAND - FLAT), 0, 1)
