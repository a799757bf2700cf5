"""Points that hold no measurement: NaN, infinity, a huge fill value, a dead pixel's zero, or zero padding."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.core import Tracer
from jax.custom_batching import custom_vmap
from jaxtyping import Array, ArrayLike, Bool, Float, Inexact

from jaxspec.ops.parts import in_chunks
from jaxspec.ops.programs import stored_jit

HUGE = 1e30  # Programs mark "no data" with values beyond this, such as 3.4e38.
MOST_RUNS = 64  # A spectrum with more runs of zeros than this has measured them.
SIDE, NEAREST = 14, 4  # points beside a run that show the noise, and the level
# A zero is far from neighbours that are FAR from it, or from a whole spectrum that is ALONE from it.
FAR, ALONE = 5.0, 2.0  # in typical second differences, which are 1.7 σ of white noise
FEWEST_COUNTS = 15  # At a lower mean, a photon counter gives zero by chance.
STEADY = 1.5  # A spectrum that falls by more than this factor in its last step is on its way to zero.
PADDING = 16  # So many zeros in a row were not measured, if there is noise beside them.
SEARCHED_TOGETHER, FILLED_TOGETHER = 8, 256  # spectra

Result = TypeVar("Result")
Values = Inexact[ArrayLike, "*batch points"]
Mask = Bool[Array | np.ndarray, "*batch points"]


def unless_bad_points(
    y: Any, plain: Callable[[Any], Result], careful: Callable[[Any, Mask], Result]
) -> Result:
    """`plain(y)`, or `careful(y, bad)` if there are bad points. Looking costs one reading of ordinary spectra."""
    if isinstance(y, Tracer):
        bad, found = _traced_mask(lax.stop_gradient(jnp.atleast_1d(y)))
        # The checkpoint keeps a gradient from setting memory aside for the branch that is seldom taken.
        return lax.cond(found, jax.checkpoint(careful), lambda y, _: plain(y), y, bad.reshape(y.shape))
    bad = _concrete_mask(y)
    return plain(y) if bad is None else careful(y, bad)


def bad_points(y: Values) -> Mask:
    """Where `y` holds no measurement."""
    zeros: Callable[..., Mask] = jnp.zeros if isinstance(y, Tracer) else np.zeros
    return unless_bad_points(y, lambda y: zeros(y.shape, bool), lambda y, bad: bad)


def sparing_bad_points(
    function: Callable[[Any], Array],
    y: Any,
    fill: Callable[[Any, Mask], Array] | None = None,
    *,
    alone: bool = False,
) -> Array:
    """`function(y)`, where bad points are filled in first, by default by `bridge`, and come back as they were.

    `alone` says that `function` treats each spectrum alone. Under `jit`, filling then takes a few spectra at a
    time: the memory to fill them all would be set aside in every call, and slow it down.
    """

    def careful(y: Any, bad: Mask) -> Array:
        return jnp.where(bad, y, function((fill or bridge)(y, bad)))

    def in_parts(y: Array, bad: Mask) -> Array:
        parts = [part.reshape(-1, math.gcd(count, FILLED_TOGETHER), y.shape[-1]) for part in (y, bad)]
        return lax.map(lambda part: careful(*part), parts).reshape(y.shape)

    count = math.prod(np.shape(y)[:-1])
    is_large = alone and isinstance(y, Tracer) and count > FILLED_TOGETHER
    return unless_bad_points(y, function, in_parts if is_large else careful)


def is_number(y: Any) -> Any:
    """Which values are finite and not huge."""
    return abs(y) < np.float32(HUGE)


def zero_bad_points(signal: Values) -> Array:
    """For FIDs, whose zeros are meant, and their transforms. A signal with no number at all stays as it is."""
    known = is_number(jnp.asarray(signal))
    return jnp.where(known | ~known.any(-1, keepdims=True), signal, 0)


@jax.jit
def bridge(y: Values, holes: Bool[ArrayLike, "*batch points"]) -> Inexact[Array, "*batch points"]:
    """Replace `holes` by straight lines between the points on either side."""
    y = jnp.where(holes, 0.0, y)
    index, last, axis = jnp.arange(y.shape[-1]), y.shape[-1] - 1, y.ndim - 1
    before = lax.cummax(jnp.where(holes, -1, index), axis)
    after = lax.cummin(jnp.where(holes, last + 1, index), axis, reverse=True)
    before, after = jnp.where(before < 0, after, before), jnp.where(after > last, before, after)
    left, right = (jnp.take_along_axis(y, side, -1, mode="clip") for side in (before, after))
    return jnp.where(holes, left + (right - left) * (index - before) / jnp.maximum(after - before, 1), y)


def _concrete_mask(y: Any) -> np.ndarray | None:
    """None if no point is bad. Nothing is compiled unless there is a zero."""
    if isinstance(y, jax.Array) and jax.default_backend() != "cpu":
        with jax.ensure_compile_time_eval():
            if not _suspect(y).any():  # which spares a copy to the host
                return None
    y = np.asarray(y)
    with np.errstate(all="ignore"):
        # The sum of squares is the quickest way to learn that nothing is NaN or huge.
        bad = np.zeros(y.shape, bool) if float(np.vdot(y, y).real) < HUGE**2 else ~is_number(y)
    if _can_drop_out(y) and (rows := (y == 0).any(-1)).any():
        with jax.ensure_compile_time_eval():
            size = SEARCHED_TOGETHER if rows.sum() <= FILLED_TOGETHER else FILLED_TOGETHER
            bad[rows] |= in_chunks(_dropouts, y[rows], size=size, least=size)
    return bad if bad.any() else None


@custom_vmap
def _traced_mask(y: Array) -> tuple[Array, Array]:
    """The bad points, and whether there are any. Only spectra with a suspect value are searched."""
    if not _can_drop_out(y) or not y.size:
        return ~is_number(y), ~is_number(y).all()
    table = y.reshape(-1, y.shape[-1])
    size = min(SEARCHED_TOGETHER, len(table))

    def search(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        waiting, bad, found = state
        start, put = waiting.argmax(), partial(lax.dynamic_update_slice_in_dim, axis=0)
        rows = lax.dynamic_slice_in_dim(table, start, size)
        new = ~is_number(rows) | _dropouts(rows)
        return put(waiting, jnp.zeros(size, bool), start), put(bad, new, start), found | new.any()

    first = _suspect(table).any(-1), jnp.zeros_like(table, bool), jnp.array(False)
    _, bad, found = lax.while_loop(lambda state: state[0].any(), search, first)
    return bad.reshape(y.shape), found


# Under `vmap` there is one answer for all, or `lax.cond` would run both its branches.
_traced_mask.def_vmap(lambda size, batched, y: (_traced_mask(y), (True, False)))


def _can_drop_out(y: Array | np.ndarray) -> bool:
    return y.ndim > 0 and y.shape[-1] > NEAREST and not jnp.iscomplexobj(y)


def _suspect(y: Array) -> Array:
    return (y == 0) | ~is_number(y)


@stored_jit()
@partial(jnp.vectorize, signature="(n)->(n)")
def _dropouts(y: Float[Array, " points"]) -> Bool[Array, " points"]:
    """The runs of zeros that the points on either side do not lead to."""
    y = jnp.where(is_number(y), y.astype(float), jnp.nan)
    zero = y == 0
    run = jnp.cumsum(zero & ~jnp.append(False, zero[:-1]))
    start, stop = jnp.searchsorted(2 * run - zero, jnp.arange(1, 2 * MOST_RUNS + 1)).reshape(-1, 2).T
    outwards = (
        jnp.stack([start - 1, stop]) + np.outer(range(SIDE), [-1, 1])[..., None]
    )  # (points, sides, runs)
    sides = y.at[outwards].get(mode="fill", fill_value=jnp.nan, wrap_negative_indices=False)
    sizes = jnp.abs(jnp.stack([y, y - jnp.roll(y, 1)]))
    (lowest, one_count), roughness = _least(sizes, sizes > 0), _roughness(sides)
    level = _level(sides)
    far = ((level > FAR * roughness) | (lowest > ALONE * roughness)) & (level > FEWEST_COUNTS * one_count)
    steady = ~(jnp.abs(sides[1]) > STEADY * jnp.abs(sides[0]))
    padding = (stop - start >= PADDING) & _noisy(sides)
    hidden = jnp.isnan(sides[: SIDE // 2 + 1]).any(0)
    dropped = (far | padding | hidden).all(0) & (far & steady | padding).any(0) & (run[-1] <= MOST_RUNS)
    return zero & dropped[jnp.clip(run - 1, 0, MOST_RUNS - 1)]


def _level(sides: Array) -> Array:
    """How far the nearest points all stay from zero. It is negative if they lie on both sides of it."""
    nearest = sides[:NEAREST]
    above, below = (reduce(jnp.fmin, jnp.where(nearest == 0, jnp.nan, v)) for v in (nearest, -nearest))
    return jnp.maximum(above, below)


def _roughness(sides: Array) -> Array:
    """A mean of roots, which a sharp line hardly moves. It is raised where points are lacking."""
    roots = jnp.sqrt(jnp.abs(jnp.diff(jnp.where(sides == 0, jnp.nan, sides), 2, axis=0)))
    total, seen = jnp.stack([jnp.nan_to_num(roots), roots >= 0]).mean(1)
    return jnp.where(2 * seen >= 1, (total / seen) ** 2 / seen, jnp.inf)


def _noisy(sides: Array) -> Array:
    """Never zero, and with more turns than one line has."""
    rises = jnp.sign(jnp.diff(sides, axis=0))
    return (jnp.abs(sides) > 0).all(0) & ((rises[1:] * rises[:-1] < 0).sum(0) > 1)


def _least(values: Array, chosen: Array) -> Array:
    return jnp.where(chosen, values, jnp.inf).min(-1)
