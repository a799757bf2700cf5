"""Compiled programs kept on disk, so that a short command need not trace them or import what they are made of.

JAX's own cache spares only the compiler: the function is still traced and lowered to find its key.
"""

import hashlib
import os
import pickle
import platform
import tempfile
import uuid
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

import jax
import jaxlib
from jax.core import Tracer

Result = TypeVar("Result")
Program = tuple[Callable[..., Any], Any]  # on flat arrays, and the structure of its results

FOLDER_VARIABLE = "JAXSPEC_PROGRAM_CACHE"
READ_AHEAD = 4  # programs

_loaded: dict[Any, Program] = {}


def stored_jit(*static: int) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """`jax.jit` with these static arguments, which keeps its programs in the folder that `FOLDER_VARIABLE` names.

    The function takes positional arguments only, and must not call LAPACK, which JAX sets up while lowering.
    """

    def decorate(function: Callable[..., Result]) -> Callable[..., Result]:
        jitted = jax.jit(function, static_argnums=static)

        @wraps(function)
        def call(*arguments: Any) -> Result:
            if not (folder := os.environ.get(FOLDER_VARIABLE)) or jax.device_count() > 1:
                return jitted(*arguments)
            fixed = {index: arguments[index] for index in static}
            leaves, structure = jax.tree.flatten(
                [None if i in fixed else part for i, part in enumerate(arguments)]
            )
            # Only plain data is described in full by its structure. A Flax module also holds code.
            is_plain = not any("flax" in base.__module__ for part in arguments for base in type(part).__mro__)
            if not is_plain or any(isinstance(leaf, Tracer) for leaf in leaves):
                return jitted(*arguments)

            def on_leaves(*leaves: Any) -> Result:
                return jitted(
                    *(fixed.get(i, part) for i, part in enumerate(jax.tree.unflatten(structure, leaves)))
                )

            key = (
                function.__module__,
                function.__name__,
                *fixed.values(),
                structure,
                *map(jax.typeof, leaves),
            )
            if key not in _loaded:
                name = hashlib.sha256(repr((key, _environment())).encode()).hexdigest()[:32]
                path = Path(folder, name)
                _loaded[key] = _reader.read(path) or _compile(on_leaves, leaves, path)
            program, outputs = _loaded[key]
            return outputs.unflatten(program(*leaves))

        return call

    return decorate


def forget_programs() -> None:
    """Drop every compiled program from memory."""
    _loaded.clear()
    _reader.forget()
    jax.clear_caches()


@cache
def _environment() -> tuple[Any, ...]:
    """All else that a program depends on. A home folder may be shared by unlike machines."""
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    stamps = [(str(path), path.stat().st_mtime_ns) for path in sources]
    device = jax.devices()[0].device_kind
    return stamps, jax.__version__, jaxlib.__version__, platform.node(), device, os.environ.get("XLA_FLAGS")


class _Reader:
    """Loading a program keeps one core busy. So the others load those that followed it when it was first used."""

    def __init__(self) -> None:
        self._pool, self._lock = ThreadPoolExecutor(thread_name_prefix="jaxspec-programs"), Lock()
        self.forget()

    def forget(self) -> None:
        self._reads: dict[Path, Future[Program | None]] = {}
        self._last: Path | None = None

    def read(self, path: Path) -> Program | None:
        # The notes on what follows may be missing or damaged.
        with self._lock, suppress(OSError, ValueError):
            last, self._last, ahead = self._last, path, path
            if last and not path.exists():
                last.with_suffix(".next").write_text(path.name)
            for _ in range(READ_AHEAD):
                ahead = path.with_name(ahead.with_suffix(".next").read_text())
                if ahead not in self._reads:
                    self._reads[ahead] = self._pool.submit(_read, ahead)
        return self._reads[path].result() if path in self._reads else _read(path)


_reader = _Reader()


def _read(path: Path) -> Program | None:
    from jax.experimental.serialize_executable import deserialize_and_load

    with suppress(Exception):  # An entry that is missing or damaged is made again.
        stored, outputs = pickle.loads(path.read_bytes())
        return deserialize_and_load(*stored), outputs
    return None


def _compile(function: Callable[..., Any], leaves: list[Any], path: Path) -> Program:
    from jax.experimental.serialize_executable import serialize

    outputs = jax.tree.structure(jax.eval_shape(function, *leaves))

    def flat(*leaves: Any) -> list[Any]:
        return jax.tree.leaves(function(*leaves))

    # A program that comes out of JAX's cache is saved without its code. Under a new name, it is never in there.
    flat.__name__ = f"stored_{uuid.uuid4().hex}"
    program = jax.jit(flat).lower(*leaves).compile()
    with suppress(OSError, ValueError):  # With no room for it, or on a backend that cannot, it is not kept.
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as partial:
            pickle.dump((serialize(program), outputs), partial)
        Path(partial.name).replace(path)
    return program, outputs
