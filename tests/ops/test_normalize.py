import jax
import numpy as np
from jax.test_util import check_grads
from scipy.stats import zscore

from jaxspec import ops


def test_snv_is_the_z_score_and_inverts(rng):
    y = rng.normal(3, 2, (4, 50)).astype("f4")
    scaled, scale = jax.jit(jax.vmap(ops.snv))(y)
    np.testing.assert_allclose(scaled, zscore(y, axis=1), atol=1e-5)
    np.testing.assert_allclose(scale.invert(scaled), y, atol=1e-5)


def test_minmax_spans_zero_to_one_and_inverts():
    scaled, scale = jax.jit(ops.minmax)(np.array([[2.0, 4.0], [10.0, 6.0]]))
    np.testing.assert_allclose(scaled, [[0, 0.25], [1, 0.5]])
    np.testing.assert_allclose(scale.invert(scaled), [[2, 4], [10, 6]])


def test_a_flat_spectrum_keeps_values_and_gradients_finite():
    for scaling in (ops.snv, ops.minmax):
        value, gradient = jax.jit(jax.value_and_grad(lambda y, f=scaling: (f(y)[0] ** 2).sum()))(np.ones(8))
        assert value == 0 and np.isfinite(gradient).all()


def test_gradients(rng, x64):
    both = jax.jit(lambda y: ops.snv(y)[0] + ops.minmax(y)[0])
    check_grads(both, (rng.normal(size=(2, 9)),), order=1, modes=["rev"])
