"""One contract for every method that takes real-valued spectra."""

import numpy as np
import pytest

import jaxspec
from jaxspec import InputError, Spectra, SpectraWarning
from jaxspec.catalog import METHODS, REAL_VALUED

POINTS = 256
AXIS = np.linspace(1000, 1510, POINTS)
UNITS = {"ftir": "cm-1", "raman": "cm-1", "nmr": "ppm"}
CASES = [(name, m) for name, entry in METHODS.items() for m in entry.modalities if m in REAL_VALUED]
# Methods that several techniques share run the same code for each; the networks differ.
DISTINCT = [(name, m) for name, m in CASES if m == METHODS[name].modalities[0] or name == "context"]


def bands(rng, count=64, axis=AXIS):
    shapes = 1 / (1 + ((axis - np.array([[1120], [1260], [1400]])) / 10) ** 2)
    return rng.uniform(0.05, 0.2, (count, 3)) @ shapes + 0.1


def measured(rng, modality="ftir", axis=AXIS, sigma=0.005):
    clean = bands(rng, axis=axis)
    return Spectra(clean + rng.normal(0, sigma, clean.shape), axis, UNITS[modality], modality), clean


def gain(result, noisy, clean):
    return np.nanstd(noisy - clean) / np.sqrt(np.nanmean((result - clean) ** 2))


@pytest.mark.parametrize(("method", "modality"), CASES)
def test_lowers_the_error_and_returns_what_went_in(rng, method, modality):
    noisy, clean = measured(rng, modality)
    noisy = noisy.replace(labels=tuple(map(str, range(64))), metadata={"operator": "x"})
    before = noisy.values.copy()
    result = jaxspec.denoise(noisy, method=method)
    assert gain(result.values, before, clean) > 1.4
    np.testing.assert_array_equal(noisy.values, before)
    np.testing.assert_array_equal(result.axis, noisy.axis)
    assert (result.labels, result.axis_unit, result.values.dtype) == (
        noisy.labels,
        noisy.axis_unit,
        before.dtype,
    )
    assert result.metadata["operator"] == "x" and result.metadata["denoising"]["method"] == method


@pytest.mark.parametrize(("method", "modality"), DISTINCT)
def test_a_falling_axis_and_plain_lists_give_the_same(rng, method, modality):
    noisy, _ = measured(rng, modality)
    noisy = noisy.replace(values=noisy.values[:4]) if modality == "nmr" else noisy  # Its rows go one by one.
    turned = jaxspec.denoise(
        noisy.values[:, ::-1].tolist(), method, axis=AXIS[::-1].tolist(), modality=modality
    )
    np.testing.assert_allclose(turned[:, ::-1], jaxspec.denoise(noisy, method).values, atol=1e-6)


@pytest.mark.parametrize(("method", "modality"), DISTINCT)
def test_holes_and_dead_pixels_stay_marked_and_spoil_nothing(rng, method, modality):
    noisy, clean = measured(rng, modality)
    cube, clean = noisy.values.reshape(8, 8, -1).copy(), clean.reshape(8, 8, -1)
    cube[2, 2, 100], cube[4, 4], cube[6, 1] = np.inf, np.nan, 7.0
    with pytest.warns(SpectraWarning) as caught:
        result = jaxspec.denoise(noisy.replace(values=cube), method).values
    assert [str(warning.message)[:10] for warning in caught] == ["257 values", "2 of 64 sp"]
    np.testing.assert_array_equal(np.isnan(result), ~np.isfinite(cube))
    np.testing.assert_array_equal(result[6, 1], 7)
    for pixel in [(2, 2), (4, 5), (6, 2)]:
        assert gain(result[pixel], noisy.values.reshape(cube.shape)[pixel], clean[pixel]) > 1.3


@pytest.mark.parametrize("method", ["savgol", "wavelet", "context"])
def test_nothing_rings_across_a_gap(rng, method):
    axis = np.r_[AXIS[:128], AXIS[128:] + 300]
    clean = np.tile(np.where(axis > 1400, 0.4, 0.1), (16, 1))
    result = jaxspec.denoise(clean + rng.normal(0, 1e-3, clean.shape), method, axis=axis, modality="ftir")
    assert np.abs(result - clean).max() < 4e-3


@pytest.mark.parametrize("method", ["savgol", "wavelet"])
def test_an_uneven_axis_is_not_taken_for_an_even_one(rng, method):
    axis = 1000 + np.cumsum(rng.uniform(0.3, 3.7, POINTS))
    clean = np.tile(0.01 * (axis - 1000), (8, 1))
    noisy = clean + rng.normal(0, 2e-3, clean.shape)
    assert gain(jaxspec.denoise(noisy, method, axis=axis, modality="ftir"), noisy, clean) > 1.2


@pytest.mark.parametrize("method", ["savgol", "wavelet", "pca", "mnf"])
@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_size_of_the_unit_does_not_matter(rng, method, factor):
    noisy, _ = measured(rng, "nmr")
    scaled = jaxspec.denoise(noisy.replace(values=noisy.values * factor), method).values
    np.testing.assert_allclose(scaled / factor, jaxspec.denoise(noisy, method).values, atol=2e-3)


def test_settings_follow_the_noise_unless_given(rng):
    def chosen(method, sigma=0.005, **settings):
        return jaxspec.denoise(measured(rng, sigma=sigma)[0], method, **settings).metadata["denoising"][
            "settings"
        ]

    assert chosen("savgol", 0.03)["window"] > chosen("savgol", 3e-4)["window"]
    assert chosen("savgol", window=7, order=3) == {"window": 7, "order": 3}
    assert chosen("mnf") == chosen("pca") == {"rank": 3}


def test_a_step_that_does_nothing_says_so(rng):
    with pytest.warns(SpectraWarning, match="changed next to nothing"):
        jaxspec.denoise(measured(rng)[0], "wavelet", threshold=0)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"modality": None}, {}, "--modality"),
        ({}, {"method": "tvcondnet"}, "no method 'tvcondnet' for ftir"),
        ({}, {"method": "mnf", "window": 5}, "mnf has no setting 'window'. It takes: rank"),
        ({}, {"method": "mnf", "rank": "many"}, "rank must be"),
        ({}, {"method": "savgol", "window": 8}, "odd window"),
        ({}, {"method": "mnf", "model": "folder"}, "not both"),
        ({"values": np.sin(AXIS)}, {"method": "mnf"}, "there is only 1"),
        ({"values": np.zeros((3, POINTS))}, {}, "every spectrum is flat"),
        ({"values": np.exp(1j * AXIS)}, {}, "complex"),
    ],
)
def test_refusals_name_the_cause(rng, change, options, message):
    with pytest.raises(InputError, match=message):
        jaxspec.denoise(measured(rng)[0].replace(**change), **options)
