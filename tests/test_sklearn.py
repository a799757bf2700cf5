import copy

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from jaxspec.sklearn import SpectralDenoiser


def test_works_in_a_cloned_pipeline_and_learns_from_the_training_set_alone(rng):
    axis, amounts = np.linspace(1000, 1510, 256), rng.uniform(0.1, 0.5, 80)
    clean = amounts[:, None] * np.exp(-(((axis - 1250) / 30) ** 2))
    noisy = clean + rng.normal(0, 0.01, clean.shape)
    pipeline = make_pipeline(SpectralDenoiser(axis, method="mnf", settings={"rank": 1}), LinearRegression())
    fitted = clone(pipeline).fit(noisy[:64], amounts[:64])
    assert fitted.score(noisy[64:], amounts[64:]) > 0.99
    alone = copy.deepcopy(fitted)[0].transform(noisy[-1:])
    np.testing.assert_allclose(alone, fitted[0].transform(noisy[64:])[-1:], atol=1e-6)
    assert np.std(alone - clean[-1]) < 0.003
