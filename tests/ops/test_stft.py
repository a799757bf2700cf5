import jax
import numpy as np
import pytest
from scipy.signal import ShortTimeFFT
from scipy.signal.windows import hann

from jaxspec import InputError
from jaxspec.ops import istft, stft


def white(rng, *shape):
    return (rng.standard_normal((*shape, 2)) @ [1, 1j]).astype(np.complex64)


def test_matches_scipy_on_the_periodic_signal(rng):
    signal = white(rng, 512)
    oracle = ShortTimeFFT(hann(128, sym=False), 32, 1, fft_mode="centered", scale_to="psd")
    slices = np.arange(15, 31)
    expected = oracle.stft(np.tile(signal, 3), p0=15, p1=31)
    # SciPy refers each frame's phase to its centre.
    expected *= np.exp(-2j * np.pi * np.outer(oracle.f, 32 * slices))
    np.testing.assert_allclose(jax.jit(stft)(signal), expected, atol=1e-5)


@pytest.mark.parametrize(("points", "window", "hop"), [(4096, 128, 31), (50, 15, 7), (5, 16, 2)])
def test_inverts_exactly_at_any_length(rng, points, window, hop):
    signals = white(rng, 2, 3, points)
    restored = jax.jit(lambda x: istft(stft(x, window=window, hop=hop), hop=hop, points=points))(signals)
    np.testing.assert_allclose(restored, signals, atol=3e-6)


def test_an_altered_spectrogram_gives_the_least_squares_signal(rng):
    matrix = np.asarray(jax.jit(lambda x: stft(x, window=8, hop=3))(np.eye(21, dtype="f4"))).reshape(21, -1)
    altered = white(rng, 8, 7)
    expected = np.linalg.lstsq(matrix.T, altered.ravel())[0]
    np.testing.assert_allclose(jax.jit(lambda x: istft(x, hop=3))(altered), expected, atol=1e-5)


def test_settings_that_cannot_be_inverted_are_refused():
    with pytest.raises(InputError, match="half the window"):
        stft(np.zeros(64), window=16, hop=16)
    with pytest.raises(InputError, match="make 25 frames, and the spectrogram has 8"):
        istft(np.zeros((16, 8), complex), hop=4, points=100)
