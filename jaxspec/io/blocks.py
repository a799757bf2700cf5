"""Write a cube larger than memory block by block, so that a broken run can be resumed.

Until the last row is in, everything lives in the folder `NAME.partial`, without the header or group that
would make it open as spectra. A format takes part through `start_blocks`, `write_block` and `finish_blocks`.
"""

import contextlib
import json
import shutil
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxspec.errors import InputError
from jaxspec.io.common import sync
from jaxspec.io.formats import PARTIAL, output_format
from jaxspec.io.guard import blame
from jaxspec.io.writing import check_output, publish
from jaxspec.spectra import Spectra

_FAILURE = "could not be written ({}). Start again with --force."


class BlockWriter:
    """What `open_block_writer` yields.

    Attributes:
        rows_done: The rows that are safely on disk; the next block starts here.
        template: Gives the output everything but its values. Metadata may be replaced until the end.
    """

    def __init__(self, template: Spectra, path: Path, fingerprint: str) -> None:
        self.template = template
        self.rows_done = 0
        self._path = path
        self._format = output_format(path).module
        if not hasattr(self._format, "write_block"):
            raise InputError("only ENVI (.hdr) and Zarr (.zarr) can be written block by block.")
        self._staging = path.with_name(path.name + PARTIAL)
        self._staged = self._staging / path.name
        self._progress = self._staging / "progress.json"
        self._dtype = np.dtype(np.complex64 if template.values.dtype.kind == "c" else np.float32)
        self._job = {
            "fingerprint": fingerprint,
            "shape": list(template.values.shape),
            "dtype": self._dtype.name,
        }

    def write(self, start_row: int, block: ArrayLike) -> None:
        """Add the next rows. When this returns they survive a kill."""
        rows, shape = np.asarray(block, self._dtype), self.template.values.shape
        if start_row != self.rows_done or rows.shape[1:] != shape[1:] or start_row + len(rows) > shape[0]:
            raise ValueError(
                f"a block of shape {rows.shape} at row {start_row} does not continue "
                f"an output of shape {shape} at row {self.rows_done}."
            )
        if len(rows):
            with self._resumable():
                self._format.write_block(self._staged, start_row, rows)
                self._record(start_row + len(rows))

    def _start(self, *, force: bool, resume: bool) -> None:
        earlier = self._earlier_run()
        if earlier and resume:
            if earlier["job"] != self._job:
                raise InputError(
                    f"{self._staging.name} is from another input or other settings, so it cannot be resumed. "
                    "Repeat that command, or start again with --force and without --resume."
                )
            self.rows_done = earlier["rows_done"]
            return
        if earlier and not force:
            raise InputError(
                f"an unfinished run left {self._staging.name}. "
                "Carry on with --resume, or start again with --force."
            )
        shutil.rmtree(self._staging, ignore_errors=True)
        self._staging.mkdir(parents=True)
        self._format.start_blocks(self.template, self._staged, self._dtype)
        sync(self._staged)

    def _earlier_run(self) -> dict[str, Any] | None:
        return json.loads(self._progress.read_text()) if self._progress.is_file() else None

    def _record(self, rows_done: int) -> None:
        draft = self._progress.with_suffix(".new")
        draft.write_text(json.dumps({"job": self._job, "rows_done": rows_done}))
        sync(draft)
        draft.replace(self._progress)
        self.rows_done = rows_done

    def _finish(self) -> None:
        rows = self.template.values.shape[0]
        if self.rows_done < rows:
            raise ValueError(f"only {self.rows_done} of {rows} rows were written to {self._path.name}.")
        with self._resumable():
            self._format.finish_blocks(self.template, self._staged, self._dtype)
            publish(self._staging, self._path)

    def _discard_if_empty(self) -> None:
        if not self.rows_done:
            shutil.rmtree(self._staging, ignore_errors=True)

    @contextlib.contextmanager
    def _resumable(self) -> Iterator[None]:
        with blame(self._path, _FAILURE):
            try:
                yield
            except FileNotFoundError as error:
                raise InputError(
                    f"{self._staging.name} has lost its data. Start again with --force."
                ) from error
            except OSError as error:
                raise InputError(
                    f"{error.strerror or error} after {self.rows_done:,} rows. "
                    "Make room, then carry on with --resume."
                ) from error


@contextlib.contextmanager
def open_block_writer(
    template: Spectra,
    path: str | PathLike[str],
    *,
    force: bool = False,
    resume: bool = False,
    fingerprint: str,
) -> Iterator[BlockWriter]:
    """Write float32 ENVI or Zarr in blocks of rows, in order. The output appears when the last is in.

    Args:
        template: Spectra with the output's shape, axis and attributes; its values are not read.
        force: Replace an existing output; without `resume`, also discard an unfinished run.
        resume: Carry on an unfinished run from `rows_done`, if there is one.
        fingerprint: Identifies the input and settings. Resuming under another is refused.
    """
    path = Path(path).expanduser()
    check_output(path, force=force)
    with blame(path, _FAILURE):
        writer = BlockWriter(template, path, fingerprint)
        writer._start(force=force, resume=resume)
    try:
        yield writer
        writer._finish()
    finally:
        writer._discard_if_empty()
