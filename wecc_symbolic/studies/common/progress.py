"""The progress bar."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_PATIENCE = 0.5  # seconds; a quicker study shows no bar unless asked to, and never imports rich

Report = Callable[[int, int], object]


def _bar(unit: str) -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    return Progress(
        BarColumn(),
        TextColumn("{task.completed:,} of {task.total:,} " + unit + ", {task.fields[rate]:,.0f} a second,"),
        TimeRemainingColumn(),
        TextColumn("left"),
        console=Console(stderr=True),
        redirect_stdout=False,
    )


@contextmanager
def reporting(progress: bool | Report | None, resumed: int, unit: str = "runs") -> Iterator[Report]:
    """Yield a function of (done, total). The rate leaves out the `resumed` samples, which a store already held."""
    if callable(progress):
        yield progress
        return
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    began, bar = time.monotonic(), None

    def report(done: int, total: int) -> None:
        nonlocal bar
        seconds = time.monotonic() - began
        if bar is None and (progress or (progress is None and watched and seconds > _PATIENCE and done < total)):
            bar = stack.enter_context(_bar(unit))
            bar.add_task("", total=total, completed=done, rate=0)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done, rate=(done - resumed) / max(seconds, 1e-9))

    with ExitStack() as stack:
        yield report
