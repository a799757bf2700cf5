"""From a free induction decay (FID) to its spectrum and back, and the noise that the receiver adds."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Complex, Float, PRNGKeyArray

Signal = Complex[Array, "*batch points"]
PerSignal = Float[ArrayLike, "*#batch"]


def to_spectrum(fid: Signal, *, size: int | None = None) -> Complex[Array, "*batch size"]:
    """The Fourier transform with frequency rising, after zero-filling to `size` points."""
    return jnp.fft.fftshift(jnp.fft.fft(fid, size), axes=-1)


def to_fid(spectrum: Signal) -> Signal:
    """The inverse of `to_spectrum`."""
    return jnp.fft.ifft(jnp.fft.ifftshift(spectrum, axes=-1))


def apply_phase(spectrum: Signal, p0: PerSignal, p1: PerSignal = 0.0) -> Signal:
    """Turn a spectrum by `p0` degrees at its centre, and by `p1` more from one edge to the other."""
    offset = jnp.fft.fftshift(jnp.fft.fftfreq(spectrum.shape[-1]))
    return spectrum * jnp.exp(1j * jnp.radians(jnp.expand_dims(p0, -1) + jnp.expand_dims(p1, -1) * offset))


def add_fid_noise(key: PRNGKeyArray, fid: Signal, snr_db: PerSignal) -> Signal:
    """Add white complex Gaussian noise, so that 20 log₁₀(‖fid‖ / ‖noise‖) is `snr_db` for each FID."""
    noise = jax.random.normal(key, fid.shape, jnp.complex64)
    gain = jnp.linalg.norm(fid, axis=-1) / jnp.linalg.norm(noise, axis=-1) / 10 ** (snr_db / 20)
    return fid + gain[..., None] * noise
