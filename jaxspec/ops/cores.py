"""Several calls of one compiled program at once, where XLA alone would leave CPU cores idle."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import jax

Part = TypeVar("Part")
Result = TypeVar("Result")

# Each thread holds a part's working memory, and XLA spreads the larger operations further by itself.
MOST_THREADS = 4


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads() -> int:
    """One, unless a lone CPU device does the work: programs that span devices must start in order."""
    if jax.default_backend() != "cpu" or jax.device_count() > 1:
        return 1
    return min(core_count(), MOST_THREADS)


def map_on_cores(function: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
    """`function` of each part, in order."""
    # JAX's settings belong to a thread, so a new one would drop a caller's double precision.
    if len(parts) < 2 or threads() == 1 or jax.config.read("jax_enable_x64"):
        return [function(part) for part in parts]
    return list(_pool().map(lambda part: jax.block_until_ready(function(part)), parts))


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads(), "jaxspec")
