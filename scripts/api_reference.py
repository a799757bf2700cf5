"""Write docs/api.md from the docstrings."""

import importlib
import inspect
from pathlib import Path
from typing import Any

MODULES = ("jaxspec", "jaxspec.ops", "jaxspec.metrics", "jaxspec.nn", "jaxspec.training", "jaxspec.audit")
PAGE = Path(__file__).parent.parent / "docs" / "api.md"


def reference() -> str:
    lines = ["# API reference", "", "Made from the docstrings by `scripts/api_reference.py`."]
    for module in map(importlib.import_module, MODULES):
        lines += ["", f"## {module.__name__}", "", inspect.getdoc(module) or ""]
        for name in sorted(module.__all__, key=str.lower):
            item = getattr(module, name)
            if callable(item) and not inspect.ismodule(item) and item.__doc__:
                lines += [
                    "",
                    f"### `{name}{_parameters(item)}`",
                    "",
                    _markdown(inspect.cleandoc(item.__doc__)),
                ]
    return "\n".join(lines) + "\n"


def _parameters(item: Any) -> str:
    if inspect.isclass(item) and issubclass(item, BaseException):
        return ""
    is_layer = inspect.isclass(item) and type(item) is not type
    parameters = list(inspect.signature(item.__init__ if is_layer else item).parameters.values())[is_layer:]
    return str(inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters]))


def _markdown(docstring: str) -> str:
    """The entries of a section such as `Args:` become a list."""
    lines = []
    for line in docstring.splitlines():
        name, colon, text = line.strip().partition(": ")
        is_entry = line.startswith("    ") and not line.startswith("     ") and colon and " " not in name
        lines.append(
            f"- `{name}`: {text}" if is_entry else line.replace("        ", "  ").removeprefix("    ")
        )
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
