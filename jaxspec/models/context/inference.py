"""From a calibrated block of spectra to denoised ones. All of it is pure JAX."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxspec.models.context.band_errors import missing_variance, widened
from jaxspec.models.context.estimate import LowRank, clipping_bias, context_of, low_rank, screen
from jaxspec.models.context.features import Context, Table, features, refiner_features
from jaxspec.models.context.runs import shared_with_neighbours
from jaxspec.models.context.safeguards import safeguarded
from jaxspec.models.context.state import Calibration
from jaxspec.ops.cores import bucket, replace_rows
from jaxspec.ops.programs import stored_jit
from jaxspec.ops.roughness import own_noise, running_mean
from jaxspec.ops.snip import clip_peaks

Networks = Any  # a `ContextModel` or a `ShippedModel`

CHUNK = 16  # spectra that go through the network together
# Of a large block, the network takes so many spectra, or this share: those with most left over.
NETWORK_SPECTRA, NETWORK_SHARE = 320, 1 / 16
SURE_LEFTOVER = 5.0  # σ; a spectrum with a bump so tall always goes through the network
PROBES = 32  # ordinary spectra on which the network measures the error of the low-rank estimate
MOST_CORRECTION = 0.25  # σ; if it corrects the probes by more, the estimate will not do for any spectrum
GATE_POINTS = 5  # over which the probes say how much of the residual is signal
CALIBRATION_SPECTRA = 512  # of a block, at most, on which its error bars are checked
SHARP_LINE = 6.0  # σ of roughness from which the first Raman model leaves a line as it was measured


class Denoised(NamedTuple):
    """What the model finds for each spectrum. A model of feature set 1 has no error: it gives zero."""

    values: Table
    error: Table  # one standard deviation of each value
    noise: Table  # one standard deviation of each measured value
    correlation: Float[Array, "spectra 1"]  # the sum of the noise's autocorrelation over all lags
    given_back: Float[Array, "spectra 1"]  # the share of the points where more than noise had been removed


def analyse(
    model: Networks,
    values: Float[ArrayLike, "spectra points"],
    live: Bool[ArrayLike, "rows columns"],
    state: Calibration,
    half_window: int = 0,
) -> Denoised:
    """Denoise a map whose pixels are the rows of `values`, or a list as a map of one column.

    A `half_window` above zero takes the baseline off too.
    """
    measured, usable = jax.device_put((values, live))
    found = _denoise(model, measured, usable, state)
    if (model.modality, model.features) == ("raman", 1) and state.file is None:
        found = found._replace(values=_with_sharp_lines(measured, found.values, state))
    if state.file is not None and model.features > 1 and len(found.values) > CHUNK:
        if jnp.shape(live)[1] == 1:
            found = found._replace(values=_with_shared_part(measured, usable, found, state))
        found = found._replace(error=_calibrated_error(measured, usable, found, state))
    return (
        found._replace(values=_without_baseline(model, found, state, half_window)) if half_window else found
    )


def _denoise(model: Networks, values: Table, live: Array, state: Calibration) -> Denoised:
    size, inputs = min(CHUNK, bucket(len(values))), (model, values, state)
    if state.file is None:
        return replace_rows(
            lambda rows: _in_units(denoise_stable(model, context_alone(values, rows, state), state), state),
            live, _untouched(values), size, inputs,
        )  # fmt: skip
    block = LowRank(values, live, *low_rank(values, live, state))

    def by_network(rows: Array) -> Denoised:
        return _in_units(denoise_stable(model, context_of(rows, block, state), state), state)

    # In a smaller block, skipping the network would save under half of its time.
    if model.features == 1 or len(values) <= 2 * NETWORK_SPECTRA:
        return replace_rows(by_network, live, _untouched(values), size, inputs)
    probes, chosen, gain = _choose(block, state)
    probed = jax.tree.map(lambda *parts: jnp.concatenate(parts), *map(by_network, probes))
    result, chosen = _by_low_rank(block, state, probes.ravel(), probed, gain, chosen)
    return replace_rows(by_network, chosen, result, size, inputs)


@stored_jit()
def denoise_stable(model: Networks, context: Context, state: Calibration) -> Denoised:
    """Run the network on spectra in their context. The result is in stable values too."""
    points, noise = context.stable.shape[1], context.noise
    shown = _padded(features(context, state), model.features)
    removed, statistics = (part[:, :points] for part in model.denoiser.with_statistics(shown))
    column = jnp.ones_like(context.leverage)
    if model.features == 1:
        return Denoised(context.stable - noise * removed, jnp.zeros_like(noise), noise, column, 0 * column)
    error, level, correlation = jnp.exp(statistics.clip(-7, 5)).transpose(2, 0, 1)
    correlation = jnp.maximum(correlation.mean(-1, keepdims=True), 1)
    removed, error, level, given_back = safeguarded(removed, error, level, correlation, context, state)
    values = context.stable + context.patterned * state.pattern - noise * removed
    return Denoised(values, noise * error, noise * level, correlation, given_back)


@stored_jit()
def _with_shared_part(measured: Table, live: Array, found: Denoised, state: Calibration) -> Table:
    removed = _removed(measured, found, state)
    return found.values + found.noise * shared_with_neighbours(removed, live[:, 0], state)


@stored_jit()
def _calibrated_error(measured: Table, live: Array, found: Denoised, state: Calibration) -> Table:
    # An odd step does not stay in a few columns of a tile.
    step = -(-len(measured) // CALIBRATION_SPECTRA) | 1
    measured, live, some = jax.tree.map(lambda table: table[::step], (measured, live.ravel(), found))
    missing = missing_variance(_removed(measured, some, state), some.error / some.noise, live)
    return widened(found.error, found.noise, missing)


def _removed(measured: Table, found: Denoised, state: Calibration) -> Table:
    """In σ of stable values, in which the noise is symmetric."""
    law = state.law
    return (law.forward(measured) - law.forward(found.values)) / (law.slope(found.values) * found.noise)


@stored_jit(3)
def _without_baseline(model: Networks, found: Denoised, state: Calibration, half_window: int) -> Table:
    """Clip the baseline with SNIP, and let the second network mend what that leaves, if there is one."""
    baseline = clip_peaks(found.values, half_window)
    if model.refiner is None:
        return found.values - baseline

    def refine(parts: tuple[Array, Array, Array]) -> Array:
        values, baseline, noise = (part[None] for part in parts)
        shown = _padded(refiner_features(values, baseline, noise, state), model.features)
        return (values - baseline - noise * model.refiner(shown)[:, : values.shape[1]])[0]

    return lax.map(refine, (found.values, baseline, found.noise), batch_size=min(len(baseline), 4 * CHUNK))


@jax.jit
def _with_sharp_lines(measured: Table, denoised: Table, state: Calibration) -> Table:
    """Put back strong lines a few points wide, which the first Raman model flattens in a lone spectrum."""
    rough, unit = state.filters.roughness, state.law.unit
    sharpness = jnp.pad(jnp.abs(rough(denoised / unit)), ((0, 0), (1, 1)), mode="edge")
    sharpness = jnp.maximum(jnp.maximum(sharpness[:, :-2], sharpness[:, 2:]), sharpness[:, 1:-1])
    sharpness /= own_noise(rough(measured / unit), state.period)
    return denoised + jnp.clip(sharpness / SHARP_LINE - 1, 0, 1) * (measured - denoised)


def _padded(shown: Array, version: int) -> Array:
    """Networks of feature set 1 have always been shown zeros after the end of the axis."""
    return (
        jnp.pad(shown, ((0, 0), (0, bucket(shown.shape[1], 256) - shown.shape[1]), (0, 0)))
        if version == 1
        else shown
    )


@stored_jit()
def context_alone(values: Table, rows: Array, state: Calibration) -> Context:
    return Context.alone(state.law.forward(values[rows]), state)


@stored_jit()
def _untouched(values: Table) -> Denoised:
    column = jnp.zeros_like(values[:, :1])
    return Denoised(values + 0, jnp.zeros_like(values), jnp.ones_like(values), column + 1, column)


@stored_jit()
def _in_units(found: Denoised, state: Calibration) -> Denoised:
    values = state.law.inverse(found.values, found.noise)
    slope = state.law.slope(values)
    return found._replace(values=values, error=found.error / slope, noise=found.noise / slope)


@stored_jit()
def _choose(block: LowRank, state: Calibration) -> tuple[Array, Array, Array]:
    """The probes in chunks, the spectra that need the network, and each spectrum's relative noise level."""
    block, state = lax.stop_gradient((block, state))
    assert state.file is not None
    live, count = block.live.ravel(), len(block.values)
    residual = (
        state.law.forward(block.values) - state.file.subspace.rebuild(block.scores)
    ) / state.file.noise
    gain = jnp.maximum(jnp.abs(residual).mean(-1, keepdims=True), 0.02)
    leftover = screen(residual, live) * _usual(gain, live) / gain[:, 0]
    # A spectrum that the estimate misses everywhere has no one bump, but a large residual. One that is much
    # quieter than the rest may be better than its estimate.
    sure = (leftover > SURE_LEFTOVER) | (jnp.abs(jnp.log2(gain[:, 0] / _usual(gain, live))) > 1)
    order = jnp.argsort(-jnp.where(sure, jnp.inf, leftover))
    chosen = sure.at[order[: max(NETWORK_SPECTRA, int(NETWORK_SHARE * count)) - PROBES]].set(True) & live
    places = jnp.linspace(0.5, 1, PROBES) * (live.sum() - 1)
    return order[places.astype(int)].reshape(-1, CHUNK), chosen, gain


def _usual(gain: Array, live: Array) -> Array:
    return jnp.exp((live * jnp.log(gain[:, 0])).sum() / jnp.maximum(live.sum(), 1))


@stored_jit()
def _by_low_rank(
    block: LowRank, state: Calibration, probes: Array, probed: Denoised, gain: Array, chosen: Array
) -> tuple[Denoised, Array]:
    """Every spectrum's low-rank estimate, mended as the network mends the probes', with the error that is left."""
    assert state.file is not None
    estimate, scale = state.file.subspace.rebuild(block.scores), state.file.noise * gain
    residual = state.law.forward(block.values) - estimate
    estimate -= clipping_bias(estimate, state)
    slope = state.law.slope(probed.values)
    noise, error = probed.noise * slope, probed.error * slope
    correction = state.law.ideal(probed.values, noise) - estimate[probes]
    falls_short = jnp.abs(correction / noise).mean() > MOST_CORRECTION
    kept = _share_kept(residual[probes] / noise, correction / noise)
    estimate, correction = estimate + kept * residual, correction - kept * residual[probes]
    noise_ratio = (noise / scale[probes]).mean(0)
    error_ratio = (jnp.sqrt(error**2 + correction**2 + 1e-30) / scale[probes]).mean(0)
    column = jnp.zeros_like(gain)
    found = Denoised(
        estimate, scale * error_ratio, scale * noise_ratio, column + probed.correlation.mean(), column
    )
    return _in_units(found, state), block.live.ravel() & (chosen | falls_short)


def _share_kept(residual: Table, correction: Table) -> Float[Array, " points"]:
    """At each point, how much of the residual the network puts back. The components miss detail of sharp bands."""
    overlap, power = (
        running_mean((residual * other).sum(0), GATE_POINTS) for other in (correction, residual)
    )
    return jnp.clip(overlap / (power + 1e-6), 0, 1)
