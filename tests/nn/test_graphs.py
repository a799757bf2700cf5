import pytest
from flax import nnx

from jaxspec.nn import DnCNN, InceptionNet, RegressorConfig, ShallowCNN, UNet, UNetConfig
from jaxspec.nn.peak_cnn import PeakCNN
from jaxspec.nn.relstm import ReLSTM

NETWORKS = {
    "unet": lambda rngs: UNet(1, 1, UNetConfig((4, 4), attention=True), rngs=rngs),
    "dncnn": lambda rngs: DnCNN(depth=3, width=4, rngs=rngs),
    "peak_cnn": lambda rngs: PeakCNN(rngs=rngs),
    "relstm": lambda rngs: ReLSTM(hidden=4, rngs=rngs),
    "shallow": lambda rngs: ShallowCNN((32, 32, 2), 3, RegressorConfig((8,), (3,)), rngs=rngs),
    "inception": lambda rngs: InceptionNet((32, 2), 3, RegressorConfig((8,), (3,)), rngs=rngs),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_networks_built_alike_have_equal_graphs_and_so_share_compiled_programs(name):
    first, second = (nnx.eval_shape(lambda: NETWORKS[name](nnx.Rngs(0))) for _ in range(2))
    assert nnx.graphdef(first) == nnx.graphdef(second)
