"""The one U-Net, for spectra and for spectrograms."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import accumulate, pairwise

import jax
import jax.numpy as jnp
from flax import nnx
from jax import lax
from jaxtyping import Array, Float

LAYOUTS = {1: ("NWC", "WIO", "NWC"), 2: ("NHWC", "HWIO", "NHWC")}  # by dimensions


@dataclass(frozen=True)
class UNetConfig:
    """The size of a `UNet`. Lists are taken for tuples, so it can be read from JSON.

    Attributes:
        widths: Channels at each level, finest first; the last is the bottleneck's.
        kernel: Points that each convolution spans.
        fold: Neighbouring points packed into channels on entry. Four makes the network four times cheaper.
        bottleneck_blocks: Residual blocks at the coarsest level.
        attention: Gate the decoder's features by band and by the spectrum as a whole.
        dimensions: 1 for spectra, 2 for images.
        dtype: What the layers compute in: `bfloat16` for mixed precision. Weights stay float32.

    Example:
        >>> UNetConfig(widths=[16, 32], attention=True).widths
        (16, 32)
    """

    widths: tuple[int, ...] = (32, 48, 64, 96)
    kernel: int = 3
    fold: int = 4
    bottleneck_blocks: int = 1
    attention: bool = False
    dimensions: int = 1
    dtype: str = "float32"

    def __post_init__(self) -> None:
        object.__setattr__(self, "widths", tuple(self.widths))


class UNet(nnx.Module):
    """Maps `(batch, *space, inputs)` to `(batch, *space, outputs)`, at any size. Untrained, it returns zero.

    Args:
        inputs: The number of input channels.
        outputs: The number of output channels.
        config: Its size.
        dropout: The share of features dropped before and after the bottleneck, in calls that give a key.
        batch_norm: Normalise each convolution of the encoder's and the bottleneck's blocks over the batch.
        rngs: Draws the first weights.

    Example:
        >>> UNet(2, 1, UNetConfig((4,)), rngs=nnx.Rngs(0))(jnp.ones((3, 50, 2))).shape
        (3, 50, 1)

    References:
        Ronneberger, Fischer and Brox, "U-Net: Convolutional Networks for Biomedical Image Segmentation".
    """

    def __init__(
        self,
        inputs: int,
        outputs: int,
        config: UNetConfig,
        *,
        dropout: float = 0.0,
        batch_norm: bool = False,
        rngs: nnx.Rngs,
    ) -> None:
        self.config, self.dropout = config, dropout
        widths, fold = config.widths, config.fold
        pairs = list(pairwise(widths))
        self.stem = _conv(inputs * fold, widths[0], config, rngs)
        self.encoder = nnx.data([Descent(fine, coarse, config, rngs, batch_norm) for fine, coarse in pairs])
        self.bottleneck = nnx.data(
            [Residual(widths[-1], config, rngs, batch_norm) for _ in range(config.bottleneck_blocks)]
        )
        self.decoder = nnx.data([Ascent(fine, coarse, config, rngs) for fine, coarse in reversed(pairs)])
        self.head = _conv(widths[0], outputs * fold, config, rngs, gain=0)

    def __call__(
        self, *inputs: Float[Array, "batch *space _"], key: Array | None = None
    ) -> Float[Array, "batch *space outputs"]:
        """The input channels may come in several arrays, which is faster than joining them first.

        An array with a batch of one is shared by the whole batch.
        """
        space, fold = inputs[0].shape[1:-1], self.config.fold
        x, skips = self._enter(inputs), []
        for descent in self.encoder:
            skip, x = descent(x)
            skips.append(skip)
        before, after = (None, None) if key is None else jax.random.split(key)
        x = drop_features(x, self.dropout, before)
        for block in self.bottleneck:
            x = block(x)
        x = drop_features(x, self.dropout, after)
        for ascent in self.decoder:
            x = ascent(x, skips.pop())
        x = self.head(x).astype(jnp.float32)
        x = x.reshape(*x.shape[:-2], -1, x.shape[-1] // fold)
        return x[(slice(None), *map(slice, space))]

    def _enter(self, inputs: Sequence[Array]) -> Array:
        """`stem` on the folded channels. Its weights are sorted to suit them, since interleaving channels is slow."""
        fold, dtype, kernel, bias = self.config.fold, self.stem.dtype, self.stem.kernel[...], self.stem.bias
        assert bias is not None
        by_channel = kernel.reshape(*kernel.shape[:-2], fold, -1, kernel.shape[-1])
        ends = list(accumulate(part.shape[-1] for part in inputs))
        by_batch = defaultdict(list)
        for part, weights in zip(inputs, jnp.split(by_channel, ends[:-1], -2), strict=True):
            *outer, points, channels = part.shape
            padded = jnp.pad(part, [*[(0, 0)] * len(outer), (0, -points % fold), (0, 0)])
            folded = padded.reshape(*outer, -1, fold * channels)
            by_batch[len(part)].append((folded, weights.reshape(*kernel.shape[:-2], fold * channels, -1)))
        # The convolution also adds the zeros that let every level be halved.
        space, span, stride = folded.shape[1:-1], self.config.kernel, 2 ** len(self.encoder)
        padding = [((span - 1) // 2, span // 2 + -size % stride) for size in space]
        x, layout = bias[...].astype(dtype), LAYOUTS[len(space)]
        for batch in sorted(by_batch):
            parts, kernels = zip(*by_batch[batch], strict=True)
            joined = jnp.concatenate(parts, -1, dtype), jnp.concatenate(kernels, -2, dtype)
            x += lax.conv_general_dilated(*joined, (1,) * len(space), padding, dimension_numbers=layout)
        return x


class Residual(nnx.Module):
    def __init__(self, width: int, config: UNetConfig, rngs: nnx.Rngs, batch_norm: bool = False) -> None:
        self.first = _conv(width, width, config, rngs, gain=2)
        self.second = _conv(width, width, config, rngs, gain=0.2)
        self.norms = nnx.data([nnx.BatchNorm(width, rngs=rngs) for _ in range(2)]) if batch_norm else None

    def __call__(self, x: Array) -> Array:
        if self.norms is None:
            return x + self.second(jax.nn.relu(self.first(x)))
        return x + self.norms[1](self.second(jax.nn.relu(self.norms[0](self.first(x)))))


class Descent(nnx.Module):
    """One encoder level: returns its features, and the same at half the resolution."""

    def __init__(
        self, fine: int, coarse: int, config: UNetConfig, rngs: nnx.Rngs, batch_norm: bool = False
    ) -> None:
        self.block = Residual(fine, config, rngs, batch_norm)
        self.down = nnx.Linear(fine * 2**config.dimensions, coarse, dtype=config.dtype, rngs=rngs)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        skip = x = self.block(x)
        for axis in range(1, x.ndim - 1):
            pairs = jnp.moveaxis(x.reshape(*x.shape[:axis], -1, 2, *x.shape[axis + 1 :]), axis + 1, -2)
            x = pairs.reshape(*pairs.shape[:-2], -1)
        return skip, self.down(x)


class Ascent(nnx.Module):
    """One decoder level: doubles the resolution and joins the encoder's features."""

    def __init__(self, fine: int, coarse: int, config: UNetConfig, rngs: nnx.Rngs) -> None:
        linear = partial(nnx.Linear, dtype=config.dtype, rngs=rngs)
        self.up = linear(coarse, fine)
        self.merge = linear(2 * fine, fine)
        self.attention = SpectralAttention(fine, config, rngs) if config.attention else None
        self.block = Residual(fine, config, rngs)

    def __call__(self, x: Array, skip: Array) -> Array:
        assert self.merge.bias is not None
        x = self.up(x)
        # `merge` acts on both side by side. Its first half is cheaper before the doubling.
        from_below, from_skip = jnp.split(self.merge.kernel[...].astype(x.dtype), 2)
        x = x @ from_below + self.merge.bias[...].astype(x.dtype)
        for axis in range(1, x.ndim - 1):
            x = jnp.repeat(x, 2, axis=axis)
        x = skip + skip @ from_skip + x
        return self.block(x if self.attention is None else self.attention(x))


class SpectralAttention(nnx.Module):
    """Reweights each channel at each band, from the features there and their mean over the axis."""

    def __init__(self, width: int, config: UNetConfig, rngs: nnx.Rngs) -> None:
        linear = partial(nnx.Linear, dtype=config.dtype, kernel_init=nnx.initializers.zeros, rngs=rngs)
        self.local = linear(width, width)
        self.overall = linear(width, width)

    def __call__(self, x: Array) -> Array:
        mean = x.mean(tuple(range(1, x.ndim - 1)), keepdims=True)
        return 2 * x * jax.nn.sigmoid(self.local(x) + self.overall(mean))


def drop_features(x: Array, share: float, key: Array | None) -> Array:
    """Dropout that keeps the mean. With no key it does nothing, so a network needs no random state of its own."""
    return x if key is None or not share else x * jax.random.bernoulli(key, 1 - share, x.shape) / (1 - share)


def _conv(inputs: int, outputs: int, config: UNetConfig, rngs: nnx.Rngs, gain: float = 1) -> nnx.Conv:
    kernel = (config.kernel,) * config.dimensions
    return nnx.Conv(inputs, outputs, kernel, kernel_init=_initializer(gain), dtype=config.dtype, rngs=rngs)


@cache
def _initializer(gain: float) -> nnx.Initializer:
    """Older Flax keeps this in the graph, where a new function each time would have equal networks compile anew."""
    return nnx.initializers.variance_scaling(gain, "fan_in", "uniform")


def count_parameters(model: nnx.Module) -> int:
    """Count a network's trainable numbers.

    Args:
        model: Any NNX module.

    Returns:
        The number of weights and biases. Batch statistics are not counted.

    Example:
        >>> count_parameters(nnx.Linear(3, 2, rngs=nnx.Rngs(0)))
        8
    """
    return sum(leaf.size for leaf in jax.tree.leaves(nnx.state(model, nnx.Param)))
