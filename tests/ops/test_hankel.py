import numpy as np
import pytest
import scipy.linalg

from jaxspec.errors import InputError
from jaxspec.ops.hankel import hankel_denoise, hankel_svd

POINTS = 256
POLES = np.exp(2j * np.pi * np.array([-0.31, 0.1, 0.13]) - np.array([0.01, 0.02, 0.005]))
LINES = POLES[:, None] ** np.arange(POINTS)


@pytest.fixture
def noise(rng):
    return 0.1 * (rng.normal(size=POINTS) + 1j * rng.normal(size=POINTS))


def dense_truncation(fid, rank, rows):
    u, s, vh = np.linalg.svd(scipy.linalg.hankel(fid[:rows], fid[rows - 1 :]), full_matrices=False)
    flipped = ((u[:, :rank] * s[:rank]) @ vh[:rank])[::-1]
    return np.array([flipped.diagonal(k).mean() for k in range(1 - rows, POINTS - rows + 1)])


def test_fixed_rank_matches_a_dense_svd(noise):
    fid = LINES.sum(0) + noise
    np.testing.assert_allclose(
        hankel_denoise(fid, rank=3, rows=200), dense_truncation(fid, 3, 200), atol=1e-4
    )


def test_automatic_rank_keeps_the_lines_of_each_fid_and_no_noise(noise):
    fids = np.array([LINES.sum(0), [1e4, 1, 1] @ LINES, LINES[0], 0 * noise]) + noise
    for fid, result, rank in zip(fids, hankel_denoise(fids), (3, 3, 1, 0), strict=True):
        np.testing.assert_allclose(result, dense_truncation(fid, rank, POINTS // 2), 1e-4, 0.02)


def test_left_vectors_give_the_poles():
    left = np.asarray(hankel_svd(LINES.sum(0), rank=3)[0]).T
    poles = np.linalg.eigvals(np.linalg.lstsq(left[:-1], left[1:])[0])
    np.testing.assert_allclose(poles[np.argsort(np.angle(poles))], POLES, atol=1e-5)


def test_rank_zero_is_refused():
    with pytest.raises(InputError, match="rank must be 1 or more"):
        hankel_denoise(LINES[0], rank=0)
