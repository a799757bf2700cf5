"""What surrounds every command: notes and warnings on stderr, one-line errors, and the compilation cache."""

import atexit
import gc
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jaxspec.errors import InputError, SpectraWarning, TrainingError


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar swaps stderr to keep its own line.
        print(record.getMessage(), file=sys.stderr)


@contextmanager
def running() -> Iterator[None]:
    _use_compilation_cache()
    _collect_garbage_less()
    log, notes = logging.getLogger("jaxspec"), _Notes()
    before = log.level, log.propagate
    log.addHandler(notes)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        with about(None):
            yield
    except (InputError, TrainingError, OSError, MemoryError) as error:
        complain(error)
        sys.exit(1 if isinstance(error, TrainingError) else 2)
    finally:
        log.removeHandler(notes)
        log.setLevel(before[0])
        log.propagate = before[1]


@contextmanager
def about(path: Path | None) -> Iterator[None]:
    """Name `path` in the warnings and errors of this block."""

    def named(message: object) -> str:
        return str(message) if path is None or path.name in str(message) else f"{path}: {message}"

    with warnings.catch_warnings():
        warnings.simplefilter("default", SpectraWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {named(message)}", file=sys.stderr)
        try:
            yield
        except InputError as error:
            raise InputError(named(error)) from error


def complain(error: BaseException) -> None:
    if isinstance(error, MemoryError):
        message = "out of memory. Large maps are denoised block by block from and into ENVI or Zarr."
    elif isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}."
    else:
        message = str(error)
    print(f"error: {' '.join(message.splitlines())}", file=sys.stderr)


def _use_compilation_cache() -> None:
    """JAX reads these when it is imported. A user's own settings stand."""
    from platformdirs import user_cache_path

    folder = user_cache_path("jaxspec") / "compiled"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def _collect_garbage_less() -> None:
    """Searching JAX's many objects for cycles, on import and again on exit, holds up a short command."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
