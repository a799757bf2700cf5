"""Extended multiplicative signal correction (EMSC)."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxspec.errors import InputError
from jaxspec.ops.normalize import Scale, snv


def emsc(
    y: Float[ArrayLike, "*batch points"], reference: Float[ArrayLike, "*#batch points"], *, order: int = 2
) -> tuple[Float[Array, "*batch points"], Scale]:
    """Fit each spectrum as a multiple of `reference` plus a polynomial, and bring it to the reference's level.

    Args:
        y: The spectra.
        reference: One for all of them, or one for each.
        order: The polynomial's, along the points. Zero is plain multiplicative scatter correction.

    Returns:
        The corrected spectra, and the `Scale` that made them, which can be applied to others.
    """
    y, reference = jnp.asarray(y, float), jnp.asarray(reference, float)
    points = y.shape[-1]
    if reference.shape[-1] != points:
        raise InputError(
            f"emsc needs a reference of {points} points like the spectra, got {reference.shape[-1]}."
        )
    if not 0 <= order < points - 1:
        raise InputError(f"emsc needs an order from 0 to {points - 2} for {points} points, got {order}.")
    basis = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, points), order))[0].astype(
        y.dtype
    )

    def polynomial(values: Array) -> Array:
        return jnp.matmul(jnp.matmul(values, basis, precision="highest"), basis.T, precision="highest")

    bands, size = snv(reference - polynomial(reference))
    gain = jnp.mean((y - polynomial(y)) * bands, -1, keepdims=True) / size.width
    # A flat spectrum holds none of the reference, and is only shifted.
    gain = jnp.where(gain == 0, 1, gain)
    scale = Scale(polynomial(y - gain * reference), gain)
    return scale.apply(y), scale
