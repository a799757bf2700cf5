"""Which files make up a measurement, and which measurements a folder holds."""

import re
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

from jaxspec.io.formats import identify, sibling, suffix_of

_PAPERWORK = re.compile(r"(licen[cs]e|copying|readme|notice|changelog|requirements)(?![a-z])", re.IGNORECASE)


def find_inputs(paths: Iterable[str | PathLike[str]]) -> list[Path]:
    """One path for each measurement among `paths`, searching folders to any depth.

    A file named outright is kept even if it cannot be read, so that reading it says why.
    """
    measurements: dict[Path, Path] = {}
    for given in paths:
        for path in _measurements(Path(given).expanduser()):
            measurements.setdefault(input_files(path)[0].resolve(), path)
    return list(measurements.values())


def _measurements(path: Path) -> Iterator[Path]:
    if path.is_dir():
        yield from _search(path, visited=set())
    else:
        yield path


def _search(path: Path, visited: set[Path]) -> Iterator[Path]:
    if identify(path):
        yield input_files(path)[0]
    elif path.is_dir() and path.resolve() not in visited:
        visited.add(path.resolve())
        for child in sorted(path.iterdir()):
            if not child.name.startswith((".", "~$")) and not _PAPERWORK.match(child.name):
                yield from _search(child, visited)


def input_files(path: str | PathLike[str]) -> list[Path]:
    """The files and folders that a measurement consists of, the one that stands for it first."""
    path = Path(path).expanduser()
    found = identify(path) if path.exists() else None
    if found is None:
        return [path]
    if hasattr(found.module, "files"):
        return list(dict.fromkeys([*found.module.files(path), path]))
    companions = [file for suffix in found.companions if (file := sibling(path, suffix))]
    return companions if path in companions else [path, *companions]


def output_suffix(path: str | PathLike[str]) -> str:
    """The extension of the writable format nearest to an input's."""
    path = Path(path).expanduser()
    found = identify(path) if path.exists() else None
    if found is None:
        return ".npz"
    return suffix_of(path) if suffix_of(path) in found.writes else found.nearest
