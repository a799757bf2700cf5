import jax
import numpy as np
import pytest

from jaxspec.errors import InputError
from jaxspec.forward import mrs as simulate
from jaxspec.mrs.basis import Basis
from jaxspec.mrs.fitting.fitter import Fitter


def test_bias_is_small_and_scatter_meets_the_bound(fitter, clean, truth, white):
    fit = fitter(clean + 2.5 * white(112))
    found, bounds = fitter.totals(fit)
    assert fit.converged.all()
    assert fit.amplitudes[:, :-1].min() >= 0
    assert fit.noise.mean() == pytest.approx(2.5, rel=0.05)
    assert found.mean(0) == pytest.approx(truth, rel=0.02)
    assert found.std(0, ddof=1) == pytest.approx(bounds.mean(0), rel=0.2)


def test_any_offset_phase_and_unit_is_found(fitter, clean, subject, truth, acquisition, white):
    shifts, phases = np.array([0.17, -0.17, 0.3, -0.19]), np.array([0.0, 3.0, -1.5, 2.0])
    units = np.array([[1e-22], [1.0], [1e22], [1e-3]])
    fids = np.asarray(simulate.displace(clean, shifts * acquisition.frequency_mhz, phases, acquisition))
    fit = fitter((fids + 0.2 * white(4)) * units)
    assert fit.shift_ppm == pytest.approx(shifts + subject.shift_ppm, abs=0.003)
    assert np.cos(fit.phase - phases - subject.phase).min() > 0.999
    assert fitter.totals(fit)[0] / units == pytest.approx(np.tile(truth, (4, 1)), rel=0.03)


def test_a_tumour_without_naa_is_not_mistaken(fitter, tissue, subject, white):
    factors = {"NAA": 0.0, "NAAG": 0.0, "GPC": 4.0, "Cr": 0.3, "PCr": 0.3, "Lac": 15.0}
    tumour = subject._replace(
        concentrations=subject.concentrations * np.array([factors.get(n, 1) for n in tissue.names])
    )
    found = fitter.totals(fitter(simulate.signal(tumour, tissue) + white()))[0]
    assert found == pytest.approx(tissue.membership() @ tumour.concentrations, rel=0.06, abs=0.4)


def test_a_rolling_baseline_is_not_taken_for_metabolites(fitter, clean, truth, acquisition, white):
    time = acquisition.time
    humps = sum(
        40j * np.exp(2j * np.pi * acquisition.offset_hz(ppm) * time - (200 * time) ** 2) for ppm in (1.5, 3.4)
    )
    assert fitter.totals(fitter(clean + humps + 0.5 * white()))[0] == pytest.approx(truth, rel=0.05)


def test_derivatives_match_automatic_differentiation(fitter, rng):
    model = fitter._problem.model
    point, direction = 0.005 * rng.random((2, model.lower.size), np.float32)
    (_, derivatives), (expected, _) = jax.jit(
        lambda: jax.jvp(model.spectrum_and_derivatives, (point,), (direction,))
    )()
    assert np.abs(direction @ derivatives - expected).max() < 1e-3 * np.abs(expected).max()


def test_sampling_that_cannot_be_fitted_is_refused(fitter, tissue, acquisition):
    with pytest.raises(InputError, match="1024 points and the basis 2048"):
        fitter(np.ones(1024, complex))
    with pytest.raises(InputError, match="Check the dwell time"):
        Fitter(Basis(tissue.fids, tissue.names, acquisition), window_ppm=(20, 25))
