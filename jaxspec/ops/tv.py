"""Exact total-variation denoising in one dimension.

The solution is constant on segments, and has a closed form once the direction of each jump is known.
So a search that is not differentiated finds the jumps, and the closed form gives value and derivative.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, ArrayLike, Float

from jaxspec.errors import InputError

Signal = Float[Array, " points"]
Scalar = Float[Array, ""]
Jumps = Float[Array, " points"]  # the sign of x[i + 1] − x[i]; the last one is 0

ROUNDING = 1e-5


@jax.jit
def tv_prox(
    y: Float[ArrayLike, "*batch points"], tau: Float[ArrayLike, "*#batch"]
) -> Float[Array, "*batch points"]:
    """Solve argmin ½‖y − x‖² + τ Σ|x[i+1] − x[i]| exactly. Differentiable in `y` and `tau`.

    Args:
        y: Real spectra. One that holds a NaN or an infinity comes back as all NaN.
        tau: The strength, in the units of `y`: one value, or one for each spectrum. Two or three times
            the noise's standard deviation is a good start. Zero or less returns `y`.
    """
    if jnp.ndim(y) == 0 or jnp.iscomplexobj(y):
        raise InputError("tv_prox takes real values of shape (..., points). Take the real part first.")
    y = jnp.asarray(y, jnp.result_type(y, jnp.float32))
    return jnp.vectorize(_solve, signature="(n),()->(n)")(y, jnp.asarray(tau, y.dtype))


def _solve(y: Signal, tau: Scalar) -> Signal:
    valid = jnp.isfinite(y).all() & ~jnp.isnan(tau)
    y = jnp.where(valid, y, 0)
    tau = jnp.where(tau >= 0, jnp.minimum(tau, jnp.finfo(y.dtype).max / 4), 0)
    jumps = lax.platform_dependent(
        *lax.stop_gradient((y, tau)), cpu=_jumps_by_taut_string, default=_jumps_by_active_set
    )
    rough, fine = _levels(y, tau, jumps)
    return jnp.where(valid, rough + fine, jnp.nan)


def _levels(y: Signal, tau: Scalar, jumps: Jumps) -> tuple[Signal, Signal]:
    """Each segment's mean, pulled towards both its neighbours by τ over its length.

    It comes as two terms: the second holds the digits that a long float32 sum loses.
    """
    before = jnp.roll(jumps, 1)
    segment = jnp.cumsum(before != 0)

    def total(values: Signal) -> Signal:
        return jax.ops.segment_sum(values, segment, y.size, indices_are_sorted=True, mode="promise_in_bounds")

    length = jnp.maximum(total(jnp.ones_like(y)), 1)
    rough = (total(y) / length)[segment]
    return rough, (total(y - rough + tau * (jumps - before)) / length)[segment]


class _String(NamedTuple):
    """The segment being grown, and the range of levels (above its first value) still open to it."""

    start: Array
    at: Array
    total: Array
    low: Array
    low_end: Array
    high: Array
    high_end: Array
    jumps: Array


@sequential_vmap
def _jumps_by_taut_string(y: Signal, tau: Scalar) -> Jumps:
    """One sweep, after Condat, "A direct algorithm for 1-D total variation denoising".

    The body holds only scalar work, so XLA compiles the whole loop into one CPU kernel.
    """

    def read(index: Array) -> Scalar:
        return lax.dynamic_index_in_dim(y, index, keepdims=False, allow_negative_indices=False)

    def step(s: _String) -> _String:
        total = s.total + (read(s.at) - read(s.start))
        slack = jnp.where(s.at == y.size - 1, 0, tau)
        length = s.at - s.start + 1
        low, high = (total - slack) / length, (total + slack) / length
        jump = jnp.where(high < s.low, -1.0, jnp.where(low > s.high, 1.0, 0.0)).astype(y.dtype)
        end = jnp.where(jump < 0, s.low_end, jnp.where(jump > 0, s.high_end, s.at))
        grows = jump == 0
        return _String(
            start=jnp.where(grows, s.start, end + 1),
            at=end + 1,
            total=jnp.where(grows, total, -jump * tau),
            low=jnp.where(grows, jnp.maximum(low, s.low), -jnp.inf),
            low_end=jnp.where(low >= s.low, s.at, s.low_end),
            high=jnp.where(grows, jnp.minimum(high, s.high), jnp.inf),
            high_end=jnp.where(high <= s.high, s.at, s.high_end),
            jumps=lax.dynamic_update_index_in_dim(s.jumps, jump, end, 0, allow_negative_indices=False),
        )

    zero, far = jnp.int32(0), jnp.asarray(jnp.inf, y.dtype)
    first = _String(zero, zero, jnp.zeros_like(tau), -far, zero, far, zero, jnp.zeros_like(y))
    return lax.while_loop(lambda s: s.at < y.size, step, first).jumps


def _jumps_by_active_set(y: Signal, tau: Scalar) -> Jumps:
    """Primal-dual active sets: a few dozen rounds of whole-array work, which suits an accelerator.

    Each round drops the jumps that point the wrong way and adds one wherever the dual variable exceeds τ.
    """

    def rise(values: Signal) -> Signal:
        return jnp.diff(values, append=values[-1:])

    def step(state: tuple[Jumps, Array, Array]) -> tuple[Jumps, Array, Array]:
        jumps, _, rounds = state
        rough, fine = _levels(y, tau, jumps)
        dual = jnp.cumsum(rough - y + fine).at[-1].set(0)
        kept = jnp.where(jumps * (rise(rough) + rise(fine)) < 0, 0, jumps)
        added = jnp.where(jnp.abs(dual) > tau * (1 + ROUNDING), jnp.sign(dual), 0)
        updated = jnp.where(jumps == 0, added, kept)
        return updated, (updated != jumps).any(), rounds + 1

    # The cap only ends a cycle between solutions that rounding cannot tell apart.
    first = jnp.sign(rise(y)), jnp.array(True), jnp.array(0)
    return lax.while_loop(lambda state: state[1] & (state[2] < 2 * y.size), step, first)[0]
