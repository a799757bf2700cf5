"""The network that improves on a cheap estimate."""

from flax import nnx
from jaxtyping import Array, Float

from jaxspec.nn.unet import UNet, UNetConfig


class GatedUNet(nnx.Module):
    """Returns what to take off a spectrum. Untrained, that is the first channel: the cheap estimate's residual.

    A gate on that channel lets a real band through whole, which an added correction would have to redraw.
    """

    def __init__(self, channels: int, config: UNetConfig, *, rngs: nnx.Rngs) -> None:
        self.unet = UNet(channels, 2, config, rngs=rngs)

    def __call__(self, features: Float[Array, "batch points channels"]) -> Float[Array, "batch points"]:
        outputs = self.unet(features)
        return (1 - outputs[..., 0]) * features[..., 0] + outputs[..., 1]
