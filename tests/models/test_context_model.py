"""The FTIR and Raman models as pure functions."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx
from jax import export

import jaxspec
from jaxspec import InputError, models
from jaxspec.models.context import inference

# The shape of tests/pipeline/test_methods.py, whose programs are then compiled already.
AXIS = np.linspace(1000, 1510, 256)
SIGMA = 0.005


def measured(count=64, seed=0):
    rng = np.random.default_rng(seed)
    shapes = 1 / (1 + ((AXIS - np.array([[1120], [1260], [1400]])) / 10) ** 2)
    clean = rng.uniform(0.05, 0.2, (count, 3)) @ shapes + 0.1
    return (clean + rng.normal(0, SIGMA, clean.shape)).astype("f4"), clean


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@pytest.fixture(scope="module", params=["ftir", "raman"])
def calibrated(request):
    model, y = models.load(request.param), measured()[0]
    return model, model.calibrate(y, AXIS), y


def test_denoise_is_the_same_code(calibrated):
    model, state, y = calibrated
    expected = jaxspec.denoise(jaxspec.Spectra(y, AXIS, "cm-1", model.modality), despike=False)
    clean, error = model.with_error(y, state)
    np.testing.assert_allclose(clean, expected.values, atol=1e-3 * SIGMA)
    np.testing.assert_allclose(error, expected.error, atol=1e-3 * SIGMA)


def test_it_runs_under_jit_and_vmap_with_the_state_as_an_argument(calibrated):
    model, state, y = calibrated
    files = np.stack([y, measured(seed=1)[0]])
    found = jax.jit(jax.vmap(lambda y, state: model(y, state), (0, None)))(files, state)
    np.testing.assert_allclose(found, [model(file, state) for file in files], atol=1e-2 * SIGMA)


def test_the_gradient_agrees_with_finite_differences(calibrated, rng):
    model, state, y = calibrated
    weights, direction = rng.normal(size=(2, *y.shape)).astype("f4")
    gradient = jax.jit(jax.grad(lambda y: jnp.sum(weights * model(y, state))))(y)
    # Along the gradient itself the change stands well clear of rounding.
    direction = 0.003 * SIGMA * (direction + gradient / rms(gradient))
    change = (
        np.sum(weights * (np.array(model(y + direction, state), float) - model(y - direction, state))) / 2
    )
    assert float(jnp.sum(gradient * direction)) == pytest.approx(float(change), rel=0.03)


@pytest.mark.parametrize("shape", [(1,), (20, 20)])
def test_the_whole_cascade_lowers_for_accelerators(calibrated, shape):
    model, state, y = calibrated
    state = model.calibrate(y[0], AXIS) if shape == (1,) else state
    function = jax.jit(lambda y: model.with_error(y, state, remove_baseline=True))
    text = export.export(function, platforms=("tpu", "cuda"))(jnp.zeros((*shape, 256))).mlir_module()
    assert not re.search(r"[<x]f64>", text)
    assert "callback" not in "".join(re.findall(r"custom_call @(\w+)", text))


def test_a_falling_axis_gives_the_same(calibrated):
    model, state, y = calibrated
    turned = model(y[:, ::-1], model.calibrate(y[:, ::-1], AXIS[::-1]))
    np.testing.assert_allclose(turned[:, ::-1], model(y, state), atol=1e-2 * SIGMA)


def test_error_bars_cover_the_truth(calibrated):
    model, state, y = calibrated
    clean, error = model.with_error(y, state)
    assert 0.84 < np.mean(np.abs(clean - measured()[1]) < 1.645 * error) < 0.98
    assert np.median(error) < 0.35 * SIGMA


def test_a_large_file_goes_mostly_by_its_components_and_still_keeps_a_rare_band(monkeypatch):
    model, (y, clean) = models.load("ftir"), measured(768)
    band = 5 * SIGMA * np.exp(-0.5 * ((AXIS - 1330) / 8) ** 2)
    y[500] += band
    clean[500] += band
    state = model.calibrate(y, AXIS)
    quick, error = model.with_error(y, state)
    monkeypatch.setattr(inference, "NETWORK_SPECTRA", 1000)
    thorough = model(y, state)
    assert np.mean(np.all(quick == thorough, axis=1)) < 0.5
    assert rms(quick - clean) < 1.1 * rms(thorough - clean)
    assert rms((quick - clean)[500]) < 0.3 * rms(band)
    assert 0.84 < np.mean(np.abs(quick - clean) < 1.645 * error) < 0.98


def test_a_large_file_keeps_a_band_that_its_components_lack(rng):
    model, (y, clean) = models.load("ftir"), measured(768)
    state, top = model.calibrate(y, AXIS), np.abs(AXIS - 1330) < 3
    band = (rng.normal(0, 2 * SIGMA, (768, 1)) * np.exp(-0.5 * ((AXIS - 1330) / 4) ** 2)).astype("f4")
    # To lose it in the spectra that skip the network would leave 1.6 σ. The network itself leaves 1 σ.
    assert rms((model(y + band, state) - clean - band)[:, top]) < 1.3 * SIGMA


@pytest.mark.parametrize(("modality", "count"), [("ftir", 64), ("raman", 64), ("ftir", 768)])
def test_quiet_spectra_do_not_get_the_noise_of_the_others(modality, count):
    model, (y, clean) = models.load(modality), measured(count)
    y[:3] = clean[:3] + (y - clean)[:3] / 100
    assert rms((model(y, model.calibrate(y, AXIS)) - clean)[:3]) < 1.1 * SIGMA / 100


def test_what_is_more_than_noise_is_given_back():
    model, y = models.load("ftir"), measured()[0]
    # The seventh output at each point is what the network takes off, in σ.
    model.denoiser.unet.head.bias[...] += np.tile(10 * np.eye(10, dtype="f4")[6], 4)
    found = model.analyse(y[0], model.calibrate(y[0], AXIS))
    assert rms(found.values - y[0]) < 2 * SIGMA
    assert found.given_back > 0.9


def test_each_load_is_a_new_module_and_a_saved_one_opens_the_same(tmp_path):
    model, y = models.load("ftir"), measured()[0]
    state = model.calibrate(y, AXIS)
    before = model(y, state)
    nnx.update(model, jax.tree.map(lambda weight: 0.9 * weight, nnx.state(model)))
    models.save(model, tmp_path, seed=7)
    again = models.load(tmp_path)
    np.testing.assert_array_equal(again(y, state), model(y, state))
    np.testing.assert_array_equal(models.load("ftir")(y, state), before)
    assert rms(again(y, state) - before) > 0.01 * SIGMA
    assert (again.card.seed, again.card.data_sources) == (7, model.card.data_sources)


def test_refusals_name_the_cause(calibrated):
    model, state, y = calibrated
    with pytest.raises(InputError, match="another axis"):
        model(y[:, :100], state)
    with pytest.raises(InputError, match="NaN"):
        model.calibrate(y * np.nan, AXIS)
    with pytest.raises(InputError, match="Give one for nmr"):
        models.load(model.modality, modality="nmr")


def test_a_pattern_that_all_exposures_share_is_kept(rng):
    """It is a third of the noise, so the network cannot tell it from noise in the mean without counting."""
    noise = np.lib.stride_tricks.sliding_window_view(rng.normal(0, SIGMA, (65, 258)), 3, 1).sum(-1) / 3**0.5
    pattern, model = noise[0] / 3, models.load("raman")
    clean = measured()[1]
    y = (clean + pattern + noise[1:]).astype("f4")
    found = np.mean(model(y, model.calibrate(y, AXIS)) - clean, 0)
    assert found @ pattern / (pattern @ pattern) > 0.7


@pytest.mark.parametrize("kind", ["interference", "gas"])
def test_readout_interference_goes_and_a_gas_with_evenly_spaced_lines_stays(rng, kind):
    model, (y, clean), place = models.load("raman"), measured(), np.arange(256)
    drawn, envelope = rng.uniform(0, 2, (64, 1)), np.exp(-(((place - 128) / 70) ** 2))
    ripple = SIGMA * np.sin(1.3 * place + np.pi * drawn)
    added = ripple if kind == "interference" else 3 * SIGMA * drawn * envelope * np.sin(0.65 * place) ** 4
    found = model(y + added, model.calibrate(y + added, AXIS)) - clean
    assert np.sum(found * added) / np.sum(added**2) == pytest.approx(float(kind == "gas"), abs=0.15)


def in_runs(rng):
    """Eight runs of eight spectra, each run with a faint pattern of its own, as from a background scan."""
    y, clean = measured()
    backgrounds = np.repeat(0.3 * SIGMA * rng.normal(size=(8, AXIS.size)), 8, axis=0)
    return (y + backgrounds).astype("f4"), clean + backgrounds


def test_what_a_run_of_spectra_shares_is_kept_better_in_the_order_of_measurement(rng):
    (y, clean), model, order = in_runs(rng), models.load("ftir"), rng.permutation(64)
    state = model.calibrate(y, AXIS)
    assert rms(model(y, state) - clean) < 0.9 * rms(model(y[order], state) - clean[order])


def test_an_order_that_means_nothing_changes_nothing(calibrated, rng):
    (model, state, y), order = calibrated, rng.permutation(64)
    np.testing.assert_allclose(model(y[order], state), model(y, state)[order], atol=1e-2 * SIGMA)


def test_a_tall_band_in_one_spectrum_does_not_reach_its_neighbours(rng):
    (y, _), model = in_runs(rng), models.load("ftir")
    band = 50 * SIGMA * np.exp(-(((AXIS - 1330) / 8) ** 2))
    marked = y + np.outer(np.arange(64) == 28, band).astype("f4")
    state = model.calibrate(y, AXIS)
    shares = (model(marked, state) - model(y, state)) @ band / (band @ band)
    assert shares[28] > 0.97
    assert np.abs(np.delete(shares, 28)).max() < 0.005
