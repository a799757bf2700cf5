import numpy as np
import pytest
from flax import nnx

from jaxspec.nn import count_parameters
from jaxspec.nn.peak_cnn import LongFilter, PeakCNN


def test_parameter_counts_are_those_of_the_papers_table():
    model = nnx.eval_shape(lambda: PeakCNN(rngs=nnx.Rngs(0)))
    counts = [count_parameters(layer) for layer in (*model.convolutions, model.last)]
    assert counts == [2560, 163_968, 41_024, 577, 601]


@pytest.mark.parametrize("taps", [20, 21])
def test_the_long_filter_is_a_convolution_with_same_padding(rng, taps):
    x, kernel, layer = rng.standard_normal(taps), rng.standard_normal(taps), LongFilter(taps)
    layer.kernel[...] = kernel.astype(np.float32)
    expected = x + np.correlate(np.pad(x, ((taps - 1) // 2, taps // 2)), kernel)
    np.testing.assert_allclose(nnx.jit(LongFilter.__call__)(layer, x[None])[0], expected, atol=1e-4)
