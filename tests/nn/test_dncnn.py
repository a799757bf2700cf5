import jax.numpy as jnp
import numpy as np
from flax import nnx

from jaxspec.nn import DnCNN


def test_starts_at_zero_and_sees_as_far_as_its_depth_allows():
    model = DnCNN(depth=4, width=8, rngs=nnx.Rngs(0))
    model.eval()
    impulse = jnp.zeros((1, 21, 1)).at[0, 10].set(1)
    assert not model(impulse).any()
    model.last.kernel[...] = jnp.ones_like(model.last.kernel[...])
    assert np.flatnonzero(model(impulse)).tolist() == list(range(6, 15))
