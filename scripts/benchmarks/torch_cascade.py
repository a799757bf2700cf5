"""The guided cascade of `jaxspec.models.cascade` in PyTorch, layer for layer, with its weights copied in.

Activations stay channels-last throughout, the layout in which oneDNN's convolutions are fastest.
"""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from flax import nnx
from torch import Tensor, nn
from torch.nn import functional

from jaxspec.models import cascade as ours
from jaxspec.models import cascade_stages as stages
from jaxspec.nn import unet

Snip = Callable[[Tensor, int], Tensor]


def _parameter(variable: nnx.Variable) -> nn.Parameter:
    return nn.Parameter(torch.tensor(np.asarray(variable[...])))


class Linear(nn.Module):
    def __init__(self, source: nnx.Linear) -> None:
        super().__init__()
        self.kernel, self.bias = _parameter(source.kernel), _parameter(source.bias)

    def forward(self, x: Tensor) -> Tensor:
        return functional.linear(x, self.kernel.T, self.bias)


class Conv(nn.Module):
    def __init__(self, source: nnx.Conv) -> None:
        super().__init__()
        kernel = _parameter(source.kernel).detach().permute(2, 1, 0)[:, :, None]
        self.kernel = nn.Parameter(kernel.contiguous(memory_format=torch.channels_last))
        self.bias = _parameter(source.bias)

    def forward(self, x: Tensor) -> Tensor:
        return _convolve(x, self.kernel, self.bias)


class Residual(nn.Module):
    def __init__(self, source: unet.Residual) -> None:
        super().__init__()
        self.first, self.second = Conv(source.first), Conv(source.second)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(self.first(x).relu())


class Ascent(nn.Module):
    def __init__(self, source: unet.Ascent) -> None:
        super().__init__()
        self.up, self.merge, self.block = Linear(source.up), Linear(source.merge), Residual(source.block)

    def forward(self, x: Tensor, skip: Tensor) -> Tensor:
        from_below, from_skip = self.merge.kernel.chunk(2)
        x = functional.linear(self.up(x), from_below.T, self.merge.bias)
        return self.block(skip + skip @ from_skip + x.repeat_interleave(2, 1))


class UNet(nn.Module):
    def __init__(self, source: unet.UNet) -> None:
        super().__init__()
        self.fold, self.stem, self.head = source.config.fold, Conv(source.stem), Conv(source.head)
        self.blocks = nn.ModuleList(Residual(level.block) for level in source.encoder)
        self.downs = nn.ModuleList(Linear(level.down) for level in source.encoder)
        self.bottleneck = nn.Sequential(*map(Residual, source.bottleneck))
        self.decoder = nn.ModuleList(map(Ascent, source.decoder))

    def forward(self, own: Tensor, shared: Tensor) -> Tensor:
        """Both are `(batch, channels, points)`. As in ours, the channels that a batch shares are convolved once."""
        batch, channels, points = own.shape
        kernel = self.stem.kernel.unflatten(1, (self.fold, -1)).transpose(1, 2)
        x = _convolve(self._folded(own), kernel[:, :channels].flatten(1, 2))
        x, skips = x + _convolve(self._folded(shared), kernel[:, channels:].flatten(1, 2), self.stem.bias), []
        for block, down in zip(self.blocks, self.downs, strict=True):
            skips.append(block(x))
            x = down(skips[-1].reshape(batch, -1, 2 * x.shape[-1]))
        x = self.bottleneck(x)
        for ascent in self.decoder:
            x = ascent(x, skips.pop())
        x = self.head(x)
        return x.reshape(batch, -1, x.shape[-1] // self.fold)[:, :points]

    def _folded(self, x: Tensor) -> Tensor:
        x = functional.pad(x, (0, -x.shape[-1] % (self.fold << len(self.blocks))))
        return x.unflatten(2, (-1, self.fold)).transpose(1, 2).flatten(2)


class Stage(nn.Module):
    def __init__(self, source: stages.Stage) -> None:
        super().__init__()
        self.unet, self.place, self.role = UNet(source.unet), _parameter(source.place), source.role
        self.low, self.span = source.bounds[...].tolist()
        self.gains = torch.tensor(stages.FIRST_GAINS)

    def forward(self, y: Tensor, values: Tensor, noise: Tensor, noise_left: Tensor) -> Tensor:
        start = y if self.role == "refine" else values
        levels = [
            ((start - start.mean(-1, keepdim=True)) / _spread(start) - self.low) / self.span,
            _arcsinh(start / noise) / 2 if self.role == "refine" else start,
            (noise / stages.TYPICAL_NOISE).log(),
            noise_left.expand_as(y),
        ]
        inputs, place = torch.stack(levels, 1), 3 * self.place.T[None]
        if self.role == "refine":
            outputs = self.unet(inputs, place)
        else:
            units = torch.stack([noise * noise_left, noise], 1)[:, :, None]
            shapes = _arcsinh(_details(torch.stack([values, y - values], 1)) / units)
            outputs = self.unet(torch.cat([inputs, shapes.flatten(1, 2)], 1), place)
            start = start + ((self.gains + outputs[..., 2:]).mT * (shapes * units).flatten(1, 2)).sum(1)
        return start + noise * (0.3 * outputs[..., 0] + noise_left * outputs[..., 1])


class Cascade(nn.Module):
    def __init__(self, source: ours.Cascade) -> None:
        super().__init__()
        self.denoiser, self.refiner = Stage(source.denoiser), Stage(source.refiner)
        self.half_window = source.architecture.half_window

    def forward(self, y: Tensor, estimate: Sequence[Tensor], snip: Snip) -> tuple[Tensor, Tensor]:
        denoised = self.denoiser(y, *estimate)
        return denoised, self.refiner(denoised - snip(denoised, self.half_window), *estimate)

    def loss(self, noisy: Tensor, reference: Tensor, estimate: Sequence[Tensor]) -> Tensor:
        flat = reference - numpy_snip(reference, self.half_window)
        errors = torch.stack(self(noisy, estimate, torch_snip)) - torch.stack([reference, flat])
        return ((errors / _spread(noisy - reference)).square().mean(-1) + 1e-8).sqrt().sum(0).mean()


def numpy_snip(y: Tensor, reach: int) -> Tensor:
    baseline = _extend(y, reach).numpy()
    for i in range(1, reach + 1):
        middle = baseline[:, i:-i]
        np.minimum(middle, (baseline[:, : -2 * i] + baseline[:, 2 * i :]) / 2, out=middle)
    return torch.from_numpy(baseline[:, reach:-reach])


def torch_snip(y: Tensor, reach: int) -> Tensor:
    """For training, where gradients have to pass through."""
    baseline = _extend(y, reach)
    for i in range(1, reach + 1):
        means = (baseline[:, : -2 * i] + baseline[:, 2 * i :]) / 2
        baseline = torch.minimum(baseline, functional.pad(means, (i, i), value=torch.inf))
    return baseline[:, reach:-reach]


def _convolve(x: Tensor, kernel: Tensor, bias: Tensor | None = None) -> Tensor:
    image = functional.conv2d(x[:, None].permute(0, 3, 1, 2), kernel, bias, padding="same")
    return image.permute(0, 2, 3, 1).squeeze(1)


def _extend(y: Tensor, count: int) -> Tensor:
    inside = np.arange(count)
    onward = torch.tensor(np.vander(inside + count, 2) @ np.linalg.pinv(np.vander(inside, 2))).T.float()
    return torch.cat([y[:, :count] @ onward.flip(0, 1), y, y[:, -count:] @ onward], -1)


def _spread(y: Tensor) -> Tensor:
    return y.std(-1, correction=0, keepdim=True)


def _arcsinh(x: Tensor) -> Tensor:
    """With one logarithm, as ours: `torch.asinh` is slower."""
    return (x.abs() + (x * x + 1).sqrt()).log().copysign(x)


def _details(y: Tensor) -> Tensor:
    points, margin = y.shape[-1], int(3 * max(stages.BLURS))
    length = -(-(points + 2 * margin) // 256) * 256
    padded = torch.cat([y[..., :margin].flip(-1), y, y[..., points + margin - length :].flip(-1)], -1)
    passed = np.exp(-2 * (np.pi * np.outer((0, *stages.BLURS), np.fft.rfftfreq(length))) ** 2)
    gains = torch.tensor(-np.diff(passed, axis=0)).float()
    return torch.fft.irfft(torch.fft.rfft(padded)[..., None, :] * gains, length)[
        ..., margin : margin + points
    ]
