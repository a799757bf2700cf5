import jax
import numpy as np
import pytest
from flax import nnx

from jaxspec.nn.relstm import PlainLSTM, Predictor, ReLSTM


def shaken(network, rng):
    """With random weights, positive so that no ReLU is dead."""
    graph, state = nnx.split(network)
    return nnx.merge(graph, jax.tree.map(lambda leaf: rng.uniform(0, 0.2, leaf.shape).astype("f4"), state))


def test_the_default_sizes_are_those_of_the_papers_table():
    network = nnx.eval_shape(lambda: ReLSTM(rngs=nnx.Rngs(0)))
    layers = network.mix, network.widen, network.fuse, network.predictor.gates, network.predictor.output
    sizes = [
        (layer.in_features, layer.out_features) for layer in (*layers, network.compare, network.validate)
    ]
    assert sizes == [(16, 8), (8, 128), (128, 512), (512 + 1024, 4096), (1024, 2), (4, 4), (4, 2)]


def test_the_cell_follows_the_papers_equations(rng):
    predictor = shaken(Predictor(3, 5, rngs=nnx.Rngs(0)), rng)
    x, cell, hidden = (rng.normal(size=(1, size)).astype("f4") for size in (3, 5, 5))
    gates = np.hstack([x, hidden]) @ predictor.gates.kernel[...] + predictor.gates.bias[...]
    new, admit, forget, emit = np.split(np.asarray(gates), 4, -1)
    expected = cell / (1 + np.exp(-forget - 1)) + np.tanh(new) / (1 + np.exp(-admit))
    memory, _ = jax.jit(predictor.__call__)((cell, hidden), x)
    assert np.allclose(memory, [expected, np.tanh(expected) / (1 + np.exp(-emit))], atol=1e-5)


@pytest.mark.parametrize(("refusion", "lookahead", "first"), [(False, 0, 11), (True, 0, 10), (True, 3, 8)])
def test_a_point_reaches_back_no_further_than_the_lookahead(rng, refusion, lookahead, first):
    sizes = {"lookahead": lookahead, "hidden": 5, "rngs": nnx.Rngs(0)}
    network = shaken(ReLSTM(refusion=(3, 5, 3), **sizes) if refusion else PlainLSTM(**sizes), rng)
    series = np.tile(rng.random(32, np.float32).view(np.complex64), (2, 1))
    series[1, 10] += 5
    before, after = np.asarray(jax.jit(network.__call__)(series))
    assert np.flatnonzero(np.abs(before - after) > 1e-6)[0] == first
