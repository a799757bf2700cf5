import jax
import numpy as np
import pytest
from flax import nnx

from jaxspec.nn import GatedUNet, UNet, UNetConfig


@pytest.mark.parametrize("space", [(1,), (1503,), (13, 30)])
def test_any_size_comes_back_at_that_size(space):
    config = UNetConfig((4, 8, 8), attention=True, dimensions=len(space), dtype="bfloat16")
    result = jax.eval_shape(lambda x: UNet(3, 2, config, rngs=nnx.Rngs(0))(x), np.zeros((5, *space, 3), "f4"))
    assert result.shape == (5, *space, 2) and result.dtype == np.float32


def test_the_untrained_gate_returns_the_cheap_estimates_residual(rng):
    features = rng.normal(size=(2, 19, 3)).astype("f4")
    result = jax.jit(lambda x: GatedUNet(3, UNetConfig((4, 4)), rngs=nnx.Rngs(0))(x))(features)
    np.testing.assert_array_equal(result, features[..., 0])
