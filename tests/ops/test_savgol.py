import jax
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy.signal import savgol_filter

from jaxspec import InputError, ops


@pytest.mark.parametrize(
    ("window", "order", "derivative"), [(5, 2, 0), (17, 3, 2), (17, 5, 1), (61, 4, 0), (5, 1, 2)]
)
def test_equals_scipy(rng, window, order, derivative):
    y = rng.normal(size=(3, 61))
    ours = ops.savgol(y, window, order, derivative=derivative, axis=2.0 * np.arange(61))
    np.testing.assert_allclose(ours, savgol_filter(y, window, order, deriv=derivative, delta=2), atol=1e-5)


@pytest.mark.parametrize("direction", [1, -1])
def test_differentiates_a_parabola_on_an_uneven_axis_of_either_direction(rng, direction):
    axis = np.cumsum(rng.uniform(0.02, 0.2, 40))[::direction]
    np.testing.assert_allclose(ops.savgol(axis**2, 7, 2, derivative=1, axis=axis), 2 * axis, atol=1e-3)


def test_works_under_jit_vmap_and_grad(rng, x64):
    smooth = jax.jit(jax.vmap(lambda y: ops.savgol(y, 5, 2)))
    check_grads(smooth, (rng.normal(size=(2, 12)),), order=1, modes=["rev"])


@pytest.mark.parametrize(("window", "order"), [(4, 2), (5, 5), (13, 2)])
def test_impossible_settings_are_refused(window, order):
    with pytest.raises(InputError, match=f"window {window}"):
        ops.savgol(np.zeros(11), window, order)
