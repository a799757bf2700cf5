"""The short-time Fourier transform, and its exact inverse.

The signal is taken as periodic, as the discrete Fourier transform takes it. So the first points of a FID,
which hold the most signal, lie under as many frames as any others, and no frames are spent on padding.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Inexact

from jaxspec.errors import InputError
from jaxspec.ops.fourier import to_fid, to_spectrum


def stft(
    signal: Inexact[Array, "*batch points"], *, window: int = 128, hop: int = 32
) -> Complex[Array, "*batch window frames"]:
    """The spectrogram under a Hann window, with frequency rising and one frame for every `hop` points.

    The first frame ends at point `hop`. Phases refer to the signal's first point, and white noise keeps
    its standard deviation.
    """
    indices, taper, phases = _framing(signal.shape[-1], window, hop)
    return (to_spectrum(jnp.asarray(signal)[..., indices] * taper) * phases).swapaxes(-1, -2)


def istft(
    spectrogram: Complex[Array, "*batch window frames"], *, hop: int = 32, points: int | None = None
) -> Complex[Array, "*batch points"]:
    """The inverse of `stft`. Of an altered spectrogram, the signal whose own is nearest in least squares.

    Give the signal's length as `points` unless it is a multiple of `hop`.
    """
    *batch, window, frames = spectrogram.shape
    points = frames * hop if points is None else points
    indices, taper, phases = _framing(points, window, hop)
    if len(indices) != frames:
        raise InputError(
            f"{points} points at a hop of {hop} make {len(indices)} frames, and the spectrogram has {frames}. "
            "Give the hop and the length that it was made with."
        )
    coverage = np.bincount(indices.ravel(), np.tile(taper**2, frames)).astype(np.float32)
    pieces = to_fid(spectrogram.swapaxes(-1, -2) * phases.conj()) * (taper / coverage[indices])
    return jnp.zeros((*batch, points), pieces.dtype).at[..., indices].add(pieces)


def _framing(points: int, window: int, hop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points of each frame, the window of unit norm, and the turns that refer phases to point zero."""
    if not 1 <= hop <= window // 2:
        raise InputError(f"a hop of {hop} does not suit a window of {window}. Use 1 to half the window.")
    starts = np.arange(0, points, hop) + hop - window
    taper = np.hanning(window + 1)[:-1]
    phases = np.exp(-2j * np.pi * np.outer(starts, np.fft.fftshift(np.fft.fftfreq(window))))
    indices = (starts[:, None] + np.arange(window)) % points
    return indices, (taper / np.linalg.norm(taper)).astype(np.float32), phases.astype(np.complex64)
