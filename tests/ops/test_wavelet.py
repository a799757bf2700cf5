import jax
import numpy as np
import pytest
import pywt

from jaxspec import ops


def test_equals_hard_thresholds_on_pywavelets_transform_away_from_the_ends(rng):
    x = np.arange(512)
    y = 20 / (1 + ((x - 250) / 4) ** 2) + rng.normal(size=512)
    coarse, *details = pywt.swt(y, "sym4", level=3, trim_approx=True)
    expected = pywt.iswt([coarse, *(pywt.threshold(d, 3, "hard") for d in details)], "sym4")
    np.testing.assert_allclose(ops.wavelet_denoise(y, 3.0, levels=3)[60:-60], expected[60:-60], atol=1e-4)


def test_a_zero_threshold_is_the_identity_under_vmap_and_grad(rng):
    y = rng.normal(size=(2, 37)).astype("f4")
    total, gradient = jax.vmap(jax.value_and_grad(lambda row: ops.wavelet_denoise(row, 0.0, levels=2).sum()))(
        y
    )
    np.testing.assert_allclose(total, y.sum(1), atol=1e-4)
    np.testing.assert_allclose(gradient, 1, atol=1e-5)


def test_white_noise_reads_the_same_at_every_level_and_from_differences(rng):
    noise = rng.normal(0, 2, 16384)
    np.testing.assert_allclose(ops.robust_std(ops.wavelet_details(noise, levels=3)), 2, rtol=0.05)
    assert ops.noise_level(noise + np.arange(16384)) == pytest.approx(2, rel=0.05)
