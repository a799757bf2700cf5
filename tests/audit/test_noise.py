import numpy as np
import pytest
from scipy.ndimage import convolve1d

from jaxspec.audit.noise import noise_of
from jaxspec.audit.residual import check_residual
from jaxspec.audit.view import RealView


@pytest.mark.parametrize(("name", "tolerance"), [("tile", 0.06), ("single", 0.2)])
def test_coloured_noise_that_grows_with_absorbance_is_measured(request, truth, instrument, name, tolerance):
    view = RealView(request.getfixturevalue(name))
    ratio = noise_of(view).sigma / instrument.sigma(truth.table[: len(view.table)])
    assert np.median(ratio) == pytest.approx(1, abs=tolerance)
    assert np.median(ratio[:, np.abs(view.axis - 1650) < 6]) == pytest.approx(1, abs=3 * tolerance)


def test_shot_noise_is_measured(truth, rng):
    counts = 4000 * truth.values
    raman = truth.replace(
        values=500 + rng.poisson(counts).astype(float), modality="raman", value_unit="counts"
    )
    ratio = noise_of(RealView(raman)).sigma / np.sqrt(counts.reshape(-1, 512))
    assert np.percentile(ratio, [5, 95]) == pytest.approx(1, abs=0.2)


def test_simulated_noise_is_like_the_files_at_every_scale(tile, truth, rng):
    simulated = noise_of(RealView(tile)).add_to(truth.table, rng)
    for kernel in ([1], [1, -2, 1], np.ones(15)):
        ours, real = (convolve1d(table - truth.table, kernel).std() for table in (simulated, tile.table))
        assert ours == pytest.approx(real, rel=0.12)


@pytest.mark.parametrize("name", ["tile", "single"])
def test_the_residual_check_passes_the_truth_and_finds_a_band_taken_from_it(request, truth, name):
    view = RealView(request.getfixturevalue(name))
    noise, clean = noise_of(view), truth.table[: len(view.table)]
    perfect = check_residual(view, noise, clean, 8)
    assert not perfect.regions and not perfect.lone_spectra.size
    assert perfect.size == pytest.approx(1, abs=0.2)
    band = noise.sigma * np.exp2(-4 * ((view.axis - 1400) / 16) ** 2) * (1 if name == "tile" else 6)
    [(low, high)] = check_residual(view, noise, clean - band, 8).regions
    assert 1350 < low < 1400 < high < 1450


def test_a_band_lost_from_one_spectrum_among_many_is_traced_to_it(tile, truth):
    view, clean = RealView(tile), truth.table.copy()
    clean[17, 250:258] -= 0.03
    residual = check_residual(view, noise_of(view), clean, 8)
    assert residual.lone_spectra.tolist() == [17] and not residual.regions
