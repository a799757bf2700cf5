"""One U-Net of the cascade, with what goes into it and what is made of its outputs."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, Float

from jaxspec import ops
from jaxspec.models.field_estimate import FieldEstimate, Values
from jaxspec.nn import UNet, UNetConfig
from jaxspec.nn.arcsinh import arcsinh
from jaxspec.ops.normalize import standardise
from jaxspec.ops.snip import clip_peaks

# Gaussian widths, in points, that part a spectrum into fine, middle and coarse detail.
BLURS = (1.5, 5.0, 30.0)
PLACE_CHANNELS = 4  # learned numbers that tell a stage where on the axis it is
TYPICAL_NOISE = 2e-3  # absorbance: the level that a guided stage is shown as zero
# Untrained, a guided stage adds these shares of the estimate's details, then of the residual's.
FIRST_GAINS = (-0.5, 0.0, 0.0, 0.0, 0.05, 0.3)


@dataclass(frozen=True)
class Architecture:
    """The settings of a `Cascade` or a `SingleUNet`.

    Attributes:
        points: The length of a spectrum.
        half_window: SNIP's reach, in points.
        denoiser: The cascade's first U-Net, or the single one.
        refiner: The cascade's second U-Net.
        plain: As in the paper: the scaled spectrum is the only input, and the loss is the mean square.
            Otherwise a stage also sees the spectrum's details in noise σ and its place on the axis.
        guided: The stages correct the noisy field's own MNF estimate, which takes seconds to learn.

    Example:
        >>> from jaxspec.nn import UNetConfig
        >>> small = UNetConfig((16, 24, 32), fold=8)
        >>> Architecture(1584, 40, small, small, guided=True).plain
        False
    """

    points: int
    half_window: int
    denoiser: UNetConfig
    refiner: UNetConfig
    plain: bool = False
    guided: bool = False


class Bounds(nnx.Variable):
    """A min-max scaling of the training spectra: saved with the model, and not trained."""


class Stage(nnx.Module):
    """One U-Net between a normalisation and its inverse, which uses the input's statistics alone.

    Args:
        architecture: The whole network's settings.
        role: `denoise` keeps the baseline, `refine` follows SNIP, and `restore` removes noise and baseline.
        rngs: Draws the first weights.
    """

    def __init__(self, architecture: Architecture, role: str, *, rngs: nnx.Rngs) -> None:
        self.role, self.plain, self.half_window = role, architecture.plain, architecture.half_window
        config = architecture.refiner if role == "refine" else architecture.denoiser
        self.bounds = Bounds(jnp.array([0.0, 1.0]))
        if self.plain:
            self.unet = UNet(1, 1, config, rngs=rngs)
            return
        details = len(BLURS) if not architecture.guided else 0 if role == "refine" else len(FIRST_GAINS)
        levels = 4 if architecture.guided else 2
        self.unet = UNet(levels + details + PLACE_CHANNELS, 2 + details, config, rngs=rngs)
        self.place = nnx.Param(jnp.zeros((architecture.points, PLACE_CHANNELS)))

    def calibrate(self, spectra: np.ndarray) -> None:
        self.bounds[...] = jnp.stack(ops.minmax(ops.snv(spectra)[0])[1])

    def __call__(self, y: Values, noise: Float[Array, "batch 1"] | FieldEstimate) -> Values:
        if isinstance(noise, FieldEstimate):
            return self._correct(y, noise)
        standard, own = standardise(y)
        shared = ops.Scale(*self.bounds[...])
        scaled = shared.apply(standard)
        if self.plain:
            return own.invert(shared.invert(scaled + self.unet(scaled[..., None])[..., 0]))
        details = _details(y)
        outputs = self._run(scaled, y, *(arcsinh(detail / noise / 2) for detail in details))
        shares = (0.0, 0.0, 0.0) if self.role == "refine" else (1.0, 0.3, 0.0)
        start = sum(details) if self.role == "restore" else y
        swing = details[-1].std(-1, keepdims=True) if self.role == "restore" else 0.1 * own.width
        taken = sum((s + gate) * detail for s, gate, detail in zip(shares, outputs[2:], details, strict=True))
        return start - taken + noise * outputs[0] + swing * outputs[1]

    def _correct(self, y: Values, estimate: FieldEstimate) -> Values:
        """Add a correction of the noise's size. The compression keeps it from rescaling a tall band."""
        values, noise, noise_left = estimate
        start = y if self.role == "refine" else values
        if self.role == "restore":
            start = start - clip_peaks(start, self.half_window)
        units, details, gains = [], [], FIRST_GAINS[: 0 if self.role == "refine" else None]
        if gains:
            units = [noise * noise_left] * len(BLURS) + [noise] * len(BLURS)
            details = _details(values) + _details(y - values)
        shapes = [arcsinh(detail / unit) for detail, unit in zip(details, units, strict=True)]
        levels = (
            ops.Scale(*self.bounds[...]).apply(standardise(start)[0]),
            start if self.role == "denoise" else arcsinh(start / noise) / 2,
            jnp.log(noise / TYPICAL_NOISE),
            jnp.broadcast_to(noise_left, y.shape),
        )
        outputs = self._run(*levels, *shapes)
        terms = zip(gains, outputs[2:], shapes, units, strict=True)
        added = sum((gain + gate) * shape * unit for gain, gate, shape, unit in terms)
        return start + added + noise * (0.3 * outputs[0] + noise_left * outputs[1])

    def _run(self, *channels: Values) -> list[Values]:
        """Channels come and go as a list, since XLA is slow to reduce so short an axis on a CPU."""
        outputs = self.unet(*(channel[..., None] for channel in channels), 3 * self.place[...][None])
        return [outputs[..., index] for index in range(outputs.shape[-1])]


def _details(y: Values) -> list[Values]:
    """What each of `BLURS` takes off the one before."""
    margin = min(int(3 * max(BLURS)), y.shape[-1] - 1)
    length = -(-(y.shape[-1] + 2 * margin) // 256) * 256
    padded = jnp.pad(y, ((0, 0), (margin, length - y.shape[-1] - margin)), mode="symmetric")
    passed = np.exp(-2 * (np.pi * np.outer((0, *BLURS), np.fft.rfftfreq(length))) ** 2)
    bands = jnp.fft.irfft(jnp.fft.rfft(padded)[:, None] * -np.diff(passed, axis=0).astype(np.float32), length)
    return [bands[:, index, margin : margin + y.shape[-1]] for index in range(len(BLURS))]
