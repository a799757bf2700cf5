"""Whole-spectrum scores: each takes an estimate and a reference, and gives one number a spectrum."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxspec.ops.normalize import TINY

Values = Float[Array | np.ndarray, "*batch points"]
Score = Float[Array, "*batch"]


def rmse(estimate: Values, reference: Values) -> Score:
    """Root mean square error."""
    return jnp.sqrt(jnp.mean(jnp.abs(estimate - reference) ** 2, axis=-1))


def mae(estimate: Values, reference: Values) -> Score:
    """Mean absolute error."""
    return jnp.mean(jnp.abs(estimate - reference), axis=-1)


def sam(estimate: Values, reference: Values) -> Score:
    """The spectral angle in degrees."""
    # The chord keeps small angles accurate in float32, where the arccosine does not.
    chord = jnp.linalg.norm(_unit(estimate) - _unit(reference), axis=-1)
    return jnp.degrees(2 * jnp.arcsin(jnp.minimum(chord / 2, 1)))


def pcc(estimate: Values, reference: Values) -> Score:
    """Pearson's correlation coefficient."""
    return jnp.sum(_unit(_centred(estimate)) * _unit(_centred(reference)), axis=-1)


def snr_db(estimate: Values, reference: Values) -> Score:
    """The reference's standard deviation over the RMSE, in decibels."""
    return 20 * jnp.log10(jnp.std(reference, axis=-1) / rmse(estimate, reference))


def _centred(values: Values) -> Values:
    return values - values.mean(-1, keepdims=True)


def _unit(values: Values) -> Values:
    return values / jnp.sqrt(jnp.maximum(jnp.sum(values**2, axis=-1, keepdims=True), TINY))
