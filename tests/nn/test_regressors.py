import jax
import numpy as np
import pytest
from flax import nnx

from jaxspec.nn import InceptionNet, RegressorConfig, ShallowCNN
from jaxspec.nn.regressors import _halve


@pytest.mark.parametrize(("network", "shape"), [(ShallowCNN, (13, 30, 2)), (InceptionNet, (101, 2))])
def test_odd_sizes_and_widths_give_one_row_of_outputs_each(network, shape):
    config = RegressorConfig((7, 10), (3, 5), dropout=0.5)
    result = jax.eval_shape(
        lambda x: network(shape, 4, config, rngs=nnx.Rngs(0))(x, jax.random.key(0)),
        np.zeros((5, *shape), "f4"),
    )
    assert result.shape == (5, 4)


def test_pooling_matches_flax(rng):
    x = rng.normal(size=(2, 7, 10, 3)).astype("f4")
    np.testing.assert_array_equal(jax.jit(_halve)(x), nnx.max_pool(x, (2, 2), (2, 2)))
