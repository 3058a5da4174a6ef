"""A progress bar on standard error, for work that turns out to be long."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

_APPEARS_AFTER_S = 1.0


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Give a function to call with the share done. Shows nothing off a terminal."""
    console = Console(stderr=True)
    bar = Progress(console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=1.0)
    began = time.monotonic()

    def update(share: float) -> None:
        if console.is_terminal and time.monotonic() - began > _APPEARS_AFTER_S:
            bar.start()
            bar.update(task, completed=share)

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
