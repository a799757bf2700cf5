import jax
import numpy as np

from jaxspec.nn.arcsinh import arcsinh


def test_value_and_slope_equal_numpys_from_zero_to_the_tallest_peaks():
    sizes = np.geomspace(1e-6, 1e9, 50)
    x = np.concatenate([-sizes, [0], sizes])
    np.testing.assert_allclose(arcsinh(x), np.arcsinh(x), rtol=1e-6, atol=3e-7)
    np.testing.assert_allclose(jax.vmap(jax.grad(arcsinh))(x), 1 / np.hypot(1, x), rtol=1e-5)
