import jax
import numpy as np
import pytest

from jaxspec import ops
from jaxspec.errors import InputError

PLACE = np.linspace(-1, 1, 200)
REFERENCE = 1 + 1 / (1 + (PLACE / 0.05) ** 2)


def test_matches_least_squares(rng):
    y = rng.uniform(1, 5, (3, 1)) * REFERENCE + 3 * PLACE**2 + 0.05 * rng.standard_normal((3, 200))
    y[2] = 0
    design = np.column_stack([REFERENCE, np.vander(PLACE, 3)])
    fitted = np.linalg.lstsq(design, y[:2].T, rcond=None)[0]
    corrected, scale = jax.jit(ops.emsc)(y, REFERENCE)
    np.testing.assert_allclose(
        corrected[:2], (y[:2] - (design[:, 1:] @ fitted[1:]).T) / fitted[:1].T, atol=1e-4
    )
    np.testing.assert_allclose(scale.invert(corrected), y, atol=1e-4)


def test_refuses_a_reference_of_another_length():
    with pytest.raises(InputError, match="200 points"):
        ops.emsc(REFERENCE, REFERENCE[:50])
