"""What a user sees while waiting, on standard error."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

compiler_log = logging.getLogger("baselines.compiler")
_told: set[str] = set()
_TELLING = threading.Lock()  # several workers begin to compile at the same moment


def tell_of_compiling(news: str) -> None:
    """Once: where logging asks for it, as the command line's does, and else at a terminal."""
    with _TELLING:
        if news in _told:
            return
        _told.add(news)
    asked = compiler_log.isEnabledFor(logging.INFO)
    if asked and compiler_log.hasHandlers():
        compiler_log.info(news)
    elif asked or (getattr(sys.stderr, "isatty", bool)() and not compiler_log.level):
        print(news, file=sys.stderr)


@contextmanager
def progress_bar(unit: str, total: int, done: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes how many more units are finished."""
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(unit),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        disable=not shown,
        redirect_stdout=False,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(unit, total=total, completed=done)
        yield lambda count: bar.advance(task, count)
