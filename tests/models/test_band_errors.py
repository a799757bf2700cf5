import numpy as np
import pytest

from jaxspec.models.context.band_errors import missing_variance, widened

SHAPE, ON_BANDS = (200, 1000), np.arange(1000) < 300
LIVE = np.ones(200, bool)


def wiener(rng, band_variance):
    """Wiener's filter for signals of variance 0.02 and, on bands, 0.5: what it removes, its error bar, its error."""
    assumed = np.where(ON_BANDS, 0.5, 0.02)
    truth = rng.normal(size=SHAPE) * np.where(ON_BANDS, band_variance, 0.02) ** 0.5
    measured, share = truth + rng.normal(size=SHAPE), assumed / (assumed + 1)
    return (1 - share) * measured, np.broadcast_to(share**0.5, SHAPE), share * measured - truth


@pytest.mark.parametrize("band_variance", [0.5, 0.8, 1.1])
@pytest.mark.parametrize("noise_misread", [0.97, 1.03])
def test_error_bars_grow_to_the_true_error_without_seeing_it(rng, band_variance, noise_misread):
    removed, error, miss = wiener(rng, band_variance)
    found = widened(error, 1, missing_variance(removed / noise_misread, error / noise_misread, LIVE))
    assert found[:, ON_BANDS].mean() == pytest.approx(miss[:, ON_BANDS].std(), rel=0.04)
    np.testing.assert_allclose(found[:, ~ON_BANDS], error[:, ~ON_BANDS], rtol=1e-6)


def test_cosmic_rays_and_dead_pixels_widen_nothing(rng):
    removed, error, _ = wiener(rng, 0.5)
    removed[:10, 50], removed[10], removed[11:40] = 1000, np.nan, 5 * ON_BANDS
    assert missing_variance(removed, error, (np.arange(200) < 11) | (np.arange(200) >= 40)) < 0.04
