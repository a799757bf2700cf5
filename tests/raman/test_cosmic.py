import logging

import numpy as np
import pytest

import jaxspec
from jaxspec.pipeline import source
from jaxspec.raman.cosmic import RayFinder

PLACE = np.arange(600.0)


def cosmic_rays(shape, rate, rng):
    """Spikes of 10 to 1000 σ, `rate` to a spectrum on average. Half of them spill into the next point."""
    rays = np.zeros(shape, np.float32)
    count = rng.poisson(rate * rays.size / shape[-1])
    hit, height = rng.integers(rays.size - 1, size=count), 10 ** rng.uniform(1, 3, count)
    rays.flat[hit + 1] = height * np.maximum(rng.uniform(-1, 1, count), 0)
    rays.flat[hit] = height
    return rays


def line(centre, width):
    return np.exp2(-4 * ((PLACE - centre) / width) ** 2)


@pytest.fixture
def clean(rng):
    return 500 + rng.uniform(0.8, 1.2, (32, 1)) * (100 * line(150, 40) + 400 * line(400, 1))


@pytest.fixture
def noisy(clean, rng):
    return (clean + rng.standard_normal(clean.shape)).astype(np.float32)


def test_a_one_point_line_that_the_file_shares_is_kept_and_so_is_a_rare_sharp_one(noisy):
    noisy[3] += 300 * line(250.4, 2)
    assert np.array_equal(RayFinder.learn(noisy)(noisy), noisy)
    assert RayFinder.learn(noisy[:1])(noisy[:1])[0, 400] < 510


def test_a_sharp_line_that_is_shifted_in_a_few_spectra_is_kept(rng):
    centres = np.tile(np.arange(30, 600, 40) + rng.random(15), (32, 1))
    centres[:2] += np.linspace(-3, 3, 30).reshape(2, 15)
    lines = (1000 / (1 + (PLACE - centres[..., None]) ** 2)).sum(1)
    noisy = (lines + rng.standard_normal(lines.shape)).astype(np.float32)
    assert np.array_equal(RayFinder.learn(noisy)(noisy), noisy)


def test_rays_on_a_flank_and_long_tracks_are_mended(clean, noisy):
    noisy[5, 135] += 40
    noisy[9, 500:507] += [290, 60, 90, 140, 60, 70, 200]
    assert np.abs(RayFinder.learn(noisy)(noisy) - clean).max() < 6


def test_the_default_step_counts_its_points_and_can_be_turned_off(clean, noisy, caplog):
    noisy[[2, 20], [50, 300]] += 500
    options = {"axis": PLACE, "modality": "raman", "window": 5, "order": 2}
    with caplog.at_level(logging.INFO, "jaxspec"):
        assert jaxspec.denoise(noisy, "savgol", **options)[2, 50] == pytest.approx(500, abs=4)
    assert "replaced 2 points in 2 of 32 spectra" in caplog.text
    assert jaxspec.denoise(noisy, "savgol", despike=False, **options)[2, 50] > 700


def test_a_map_read_in_blocks_gives_the_same_result(noisy, rng, monkeypatch):
    cube = (noisy + cosmic_rays(noisy.shape, 1, rng)).reshape(4, 8, -1)
    options = {"axis": PLACE, "modality": "raman", "window": 5, "order": 2}
    whole = jaxspec.denoise(cube, "savgol", **options)
    monkeypatch.setattr(source, "BLOCK_VALUES", 3 * 8 * 600)
    np.testing.assert_allclose(jaxspec.denoise(cube, "savgol", **options), whole, atol=1e-2)
