"""Turn whatever a third-party reader or writer throws, prints or warns into our own one-liners."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path

from jaxspec.errors import InputError, SpectraWarning


@contextlib.contextmanager
def blame(path: Path, failure: str) -> Iterator[None]:
    """Raise any error as a one-line `InputError` that starts with the file's name.

    Args:
        failure: What to say about an error that is neither ours nor the system's; `{}` is its text.
    """
    try:
        yield
    except Exception as error:
        raise InputError(_named(path, _explain(error, failure))) from error


def _explain(error: Exception, failure: str) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for it."
    if isinstance(error, OSError) and error.strerror:
        where = f" ({Path(error.filename).name})" if isinstance(error.filename, str) else ""
        return f"{error.strerror}{where}."
    printable = "".join(c if c.isprintable() else " " for c in str(error)[:120]).strip(" .")
    return failure.format(printable or type(error).__name__)


@contextlib.contextmanager
def quiet(path: Path) -> Iterator[None]:
    """Drop what libraries print and warn; pass our own warnings on with the file's name."""
    with (
        warnings.catch_warnings(record=True) as caught,
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", SpectraWarning)
        yield
    for warning in caught:
        if issubclass(warning.category, SpectraWarning):
            # Level 4 is the caller of `read` or `write`.
            warnings.warn(_named(path, str(warning.message)), SpectraWarning, stacklevel=4)


def _named(path: Path, message: str) -> str:
    prefix = f"{path.name or path}: "
    return prefix + " ".join(message.removeprefix(prefix).split())
