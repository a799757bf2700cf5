"""What every experiment takes and leaves."""

import json
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxspec.report.page import Page, Table, write_text
from jaxspec.version import __version__

Results = dict[str, Any]  # what `results.json` holds


@dataclass(frozen=True)
class StudyOptions:
    """
    Attributes:
        out: The folder for `results.json`, `report.html` and the trained models.
        data: Real measurements; None simulates them.
        preset: `quick`, `standard` or `paper`.
        seed: Fixes the simulation, the splits and the training.
        steps: Trains every network for this many steps in place of the preset's.
    """

    out: Path
    data: Path | None = None
    preset: str = "quick"
    seed: int = 0
    steps: int | None = None


def publish(options: StudyOptions, results: Results, page: Page, tables: Sequence[Table]) -> None:
    """Write `results.json` and `report.html`, and print the headline `tables`. Of several hosts, one does."""
    if jax.process_index():
        return
    header = {
        "jaxspec_version": __version__,
        "preset": options.preset,
        "seed": options.seed,
        "steps": options.steps,
    }
    write_text(options.out / "results.json", json.dumps(as_json(header | results), indent=2) + "\n")
    page.save(options.out / "report.html")
    for table in tables:
        table.print()
    print(f"Report: {options.out / 'report.html'}")


def as_json(value: Any) -> Any:
    """Arrays become lists, and NaN and infinity null, which is all that JSON has."""
    if hasattr(value, "tolist"):
        value = np.asarray(value).tolist()
    if isinstance(value, dict):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def timed(function: Callable[[], Any]) -> tuple[np.ndarray, float]:
    """The result of a function, and the seconds that its second call takes: the first one compiles."""
    np.asarray(function())
    start = time.perf_counter()
    result = np.asarray(function())
    return result, time.perf_counter() - start
