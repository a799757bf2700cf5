"""What jaxspec raises and warns with."""

import importlib
import warnings
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message is one line: the cause and the remedy."""


class TrainingError(RuntimeError):
    """Training diverged."""


class SpectraWarning(UserWarning):
    """The result stands, with a caveat that the user should know."""


def warn(message: str) -> None:
    warnings.warn(message, SpectraWarning, stacklevel=3)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs the package {error.name or module}. "
            f"Install it with: pip install '.[{extra}]' (in your jaxspec checkout)"
        ) from error
