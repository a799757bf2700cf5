"""Progress bars, shown when the `jaxspec` logger is at INFO, as it is on the command line."""

import logging
from collections.abc import Iterable, Iterator, Sized
from functools import cache
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

Item = TypeVar("Item")


def track(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yield `items` under a bar with the time left. Bars nest, and a single item gets none."""
    total = len(items) if isinstance(items, Sized) else total
    if total == 1 or not logging.getLogger("jaxspec").isEnabledFor(logging.INFO):
        yield from items
        return
    display = _display()
    task = display.add_task(label, total=total)
    display.start()
    try:
        for item in items:
            yield item
            display.advance(task)
    finally:
        if len(display.tasks) == 1:
            display.stop()
        display.remove_task(task)


@cache
def _display() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        refresh_per_second=2,
        redirect_stdout=False,
    )
