"""Data parallelism: weights on every device, batches split between them."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from typing import Any

import jax
import numpy as np
from flax import nnx
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import PyTree

from jaxspec.errors import InputError
from jaxspec.ops.cores import bucket as bucket
from jaxspec.ops.cores import map_on_cores


def join_hosts(cluster: str) -> None:
    """Make this process one of several that train together. Call it before JAX computes anything.

    Args:
        cluster: `HOST:PORT,COUNT,INDEX`: the address of process 0, the number of processes, and which of them
            this is. Or `auto`, to have JAX ask the TPU pod, Slurm or Open MPI.

    Raises:
        InputError: `cluster` has another form, or `auto` finds no cluster.

    Example:
        The second of two processes calls `join_hosts("localhost:9000,2,1")`. Counting starts at 0:

        >>> join_hosts("localhost:9000,2,2")
        Traceback (most recent call last):
        jaxspec.errors.InputError: --cluster takes auto or HOST:PORT,COUNT,INDEX with INDEX from 0 ...
    """
    if cluster == "auto":
        try:
            return jax.distributed.initialize()
        except ValueError as error:
            raise InputError("JAX found no cluster here. Give --cluster HOST:PORT,COUNT,INDEX.") from error
    parts = re.fullmatch(r"(.+:\d+),(\d+),(\d+)", cluster)
    if parts is None or int(parts[3]) >= int(parts[2]):
        raise InputError(
            f"--cluster takes auto or HOST:PORT,COUNT,INDEX with INDEX from 0 to COUNT - 1, not {cluster!r}."
        )
    address, count, index = parts[1], int(parts[2]), int(parts[3])
    # JAX would listen on every interface, and ask cloud metadata servers for what it has just been told.
    jax.distributed.initialize(
        address, count, index, coordinator_bind_address=address, cluster_detection_method="deactivate"
    )


def replicate(tree: PyTree) -> PyTree:
    """Put a copy on every device of every host."""
    if jax.process_count() == 1:
        return jax.device_put(tree, _sharding(PartitionSpec()))
    return jax.tree.map(lambda leaf: _place(leaf, PartitionSpec()), tree)


def shard(batch: PyTree) -> PyTree:
    """Split leading axes between the devices. Every host passes the same whole batch.

    An array whose leading axis does not divide evenly is replicated: slower, with the same result.
    """
    return jax.tree.map(lambda leaf: _place(leaf, _batch_spec(leaf)), batch)


def split_between_devices(batch: PyTree) -> PyTree:
    """`shard` for a batch that is made inside a compiled function."""
    return jax.tree.map(
        lambda leaf: jax.lax.with_sharding_constraint(leaf, _sharding(_batch_spec(leaf))), batch
    )


def _batch_spec(leaf: Any) -> PartitionSpec:
    divides = np.ndim(leaf) > 0 and len(leaf) % jax.device_count() == 0
    return PartitionSpec("data") if divides else PartitionSpec()


def _place(leaf: Any, spec: PartitionSpec) -> jax.Array:
    sharding = _sharding(spec)
    if jax.process_count() == 1:
        return jax.device_put(leaf, sharding)
    if isinstance(leaf, jax.Array) and leaf.sharding == sharding:
        return leaf
    whole = np.asarray(leaf)
    return jax.make_array_from_callback(whole.shape, sharding, lambda index: whole[index])


@cache
def _sharding(spec: PartitionSpec) -> NamedSharding:
    return NamedSharding(Mesh(np.array(jax.devices()), ("data",)), spec)


@contextmanager
def mixed_precision(model: nnx.Module, enabled: bool = True) -> Iterator[None]:
    """Within this block, the model's convolutions and dense layers compute in bfloat16 on float32 weights."""
    layers = [
        node for _, node in nnx.iter_graph(model) if enabled and isinstance(node, nnx.Conv | nnx.Linear)
    ]
    before = [layer.dtype for layer in layers]
    for layer in layers:
        layer.dtype = "bfloat16"
    try:
        yield
    finally:
        for layer, dtype in zip(layers, before, strict=True):
            layer.dtype = dtype


def predict(model: nnx.Module, *inputs: PyTree, batch_size: int = 64, method: str = "__call__") -> PyTree:
    """Run a model over many rows, in batches, on all devices.

    Args:
        model: Any NNX module.
        *inputs: Its arguments: arrays or trees of arrays, with the rows on the leading axis.
        batch_size: Rows a device. A smaller power of two is used if that covers all the rows.
        method: The name of the model's method to call.

    Returns:
        The model's outputs for all rows, as NumPy arrays.

    Example:
        >>> predict(nnx.Linear(3, 2, rngs=nnx.Rngs(0)), np.ones((100, 3))).shape
        (100, 2)
    """
    return predictor(model, batch_size=batch_size, method=method)(*inputs)


def predictor(model: nnx.Module, *, batch_size: int = 64, method: str = "__call__") -> Callable[..., PyTree]:
    """Prepare `predict` once for many calls, which saves some milliseconds in each.

    Args:
        model: Any NNX module. Later changes to its weights are not seen.
        batch_size: Rows a device. A smaller power of two is used if that covers all the rows.
        method: The name of the model's method to call.

    Returns:
        A function from the inputs to the outputs.

    Example:
        >>> run = predictor(nnx.Linear(3, 2, rngs=nnx.Rngs(0)))
        >>> run(np.ones((100, 3))).shape
        (100, 2)
    """
    graph, state = nnx.split(model)
    leaves, structure = jax.tree.flatten(state)
    run, leaves, devices = _program(graph, structure, method), replicate(leaves), jax.device_count()

    def on_inputs(*inputs: PyTree) -> PyTree:
        count, arrays = len(jax.tree.leaves(inputs)[0]), jax.tree.map(np.asarray, inputs)
        size = devices * min(batch_size, 1 << (-(-count // devices) - 1).bit_length())

        def on_batch(start: int) -> PyTree:
            batch = jax.tree.map(partial(_rows, start=start, size=size), arrays)
            # Placing a batch takes as long as a small model does, so one device goes without.
            return run(leaves, shard(batch) if devices > 1 else batch)

        outputs = map_on_cores(on_batch, range(0, count, size))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *outputs)

    return on_inputs


def _rows(array: np.ndarray, *, start: int, size: int) -> np.ndarray:
    """`size` rows from `start` on; the last one is repeated if they run out."""
    if start + size <= len(array):
        return array[start : start + size]
    return array.take(range(start, start + size), axis=0, mode="clip")


@lru_cache(maxsize=64)
def _program(graph: nnx.GraphDef, structure: Any, method: str) -> Callable[[list, tuple], PyTree]:
    """A closure, since a graph given as a static argument is hashed, slowly, for every batch."""

    @jax.jit
    def run_model(leaves: list, inputs: tuple) -> PyTree:
        outputs = getattr(nnx.merge(graph, structure.unflatten(leaves)), method)(*inputs)
        return jax.lax.with_sharding_constraint(outputs, _sharding(PartitionSpec()))

    return run_model
