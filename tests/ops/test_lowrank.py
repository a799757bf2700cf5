import jax
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy.ndimage import gaussian_filter1d
from sklearn.decomposition import PCA

from jaxspec import InputError, ops
from jaxspec.ops import lowrank


def mixtures(rng, rank, size=5.0):
    return size * rng.normal(size=(120, rank)) @ gaussian_filter1d(rng.normal(size=(rank, 300)), 4)


def test_pca_equals_scikit_learn(rng):
    x = mixtures(rng, 4) + rng.normal(size=(120, 300))
    model = PCA(4, svd_solver="full").fit(x)
    np.testing.assert_allclose(ops.pca(x, 4), model.inverse_transform(model.transform(x)), atol=2e-3)


@pytest.mark.parametrize("rank", [0, 1, 7, 20])
@pytest.mark.parametrize("blur", [0.01, 1.0])
@pytest.mark.parametrize("size", [5, 5e3])
def test_finds_the_rank_under_white_and_coloured_noise(rng, rank, blur, size):
    noise = gaussian_filter1d(rng.normal(size=(120, 300)), blur)
    x = (mixtures(rng, rank, size) + noise).astype("f4")
    found = lowrank.split_signal(lowrank.sketch(x - x.mean(0), size=48), 300)
    assert found.rank == rank
    assert found.variance == pytest.approx(noise.var(), rel=0.1)


def test_a_sketch_made_in_blocks_has_the_singular_values_of_the_whole(rng):
    x = (mixtures(rng, 5) + rng.normal(size=(120, 300))).astype("f4")
    summary = lowrank.sketch(x[60:], lowrank.sketch(x[:60], size=20), size=20)
    np.testing.assert_allclose(summary.singular[:5], np.linalg.svd(x, compute_uv=False)[:5], rtol=5e-3)
    assert lowrank.split_signal(summary, 300).rank == 5


def test_mnf_beats_pca_where_one_region_is_noisy(rng):
    clean = mixtures(rng, 4)
    noisy = clean + rng.normal(size=clean.shape) * np.where(np.arange(300) < 30, 20, 1)
    errors = [np.std((method(noisy) - clean)[:, 30:]) for method in (ops.mnf, ops.pca)]
    assert errors[0] < 0.3 and errors[0] < 0.7 * errors[1]


def test_works_under_jit_vmap_and_grad(rng, x64):
    x = 9 * rng.normal(size=(2, 12, 1)) * np.linspace(1, 2, 10) + rng.normal(size=(2, 12, 10))
    check_grads(jax.jit(jax.vmap(ops.mnf)), (x,), order=1, modes=["rev"], eps=1e-6)


def test_an_impossible_rank_is_refused():
    with pytest.raises(InputError, match="from 1 to 3"):
        ops.pca(np.ones((3, 9)), 4)
