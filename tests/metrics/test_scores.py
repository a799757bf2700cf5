import numpy as np
import pytest
from scipy.stats import pearsonr

from jaxspec import metrics


def test_known_answers():
    estimate, reference = np.array([1.0, 1.0]), np.array([4.0, 0.0])
    assert metrics.rmse(estimate, reference) == pytest.approx(5**0.5)
    assert metrics.mae(estimate, reference) == pytest.approx(2)
    assert metrics.sam(estimate, reference) == pytest.approx(45)
    assert metrics.snr_db(reference + 0.2, reference) == pytest.approx(20, abs=1e-3)


def test_pcc_equals_scipy(rng):
    a, b = rng.normal(size=(2, 3, 40))
    np.testing.assert_allclose(metrics.pcc(a, a + b), pearsonr(a, a + b, axis=1).statistic, atol=1e-6)


def test_peaks_are_matched_within_the_tolerance_only():
    def band(centre):
        return np.exp(-(((np.arange(200) - centre) / 3) ** 2))

    errors = metrics.peak_errors(0.9 * band(52) + band(160), band(50) + band(140), 2.0 * np.arange(200))
    assert errors.position.tolist() == [4]
    assert errors.height == pytest.approx([-0.1])
