import jax
import numpy as np

from jaxspec.ops.fourier import add_fid_noise, apply_phase, to_fid, to_spectrum

TIME = np.arange(63)
FIDS = np.exp((2j * np.pi * np.array([[0.25], [-0.1]]) - 0.1) * TIME).astype("c8")


def test_lines_land_at_their_frequency():
    assert np.argmax(to_spectrum(FIDS, size=200).real, axis=-1).tolist() == [150, 80]


def test_round_trip_with_an_odd_length():
    np.testing.assert_allclose(to_fid(to_spectrum(FIDS)), FIDS, atol=1e-6)


def test_a_full_turn_of_first_order_phase_is_a_shift_by_one_point():
    turned = to_fid(apply_phase(to_spectrum(FIDS), np.array([90.0, 180.0]), 360.0))
    np.testing.assert_allclose(turned, np.array([[1j], [-1]]) * np.roll(FIDS, -1, axis=-1), atol=1e-6)


def test_each_fid_gets_its_snr():
    noise = add_fid_noise(jax.random.key(0), FIDS, np.array([3.0, 15.0])) - FIDS
    snr = 20 * np.log10(np.linalg.norm(FIDS, axis=-1) / np.linalg.norm(noise, axis=-1))
    np.testing.assert_allclose(snr, [3, 15], atol=1e-4)
    assert 0.5 < noise.real.std() / noise.imag.std() < 2
