"""The rules of execution, which are the same wherever a task runs."""

import logging
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from itertools import islice
from typing import Any, NamedTuple, Protocol

logger = logging.getLogger(__name__)
this_thread = threading.local()


class Task(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    ours: bool = False
    """It runs only this package's code, so it needs no process of its own."""
    holds_lock: bool = False
    """It returns to Python in every round, so two threads would only take turns."""

    def __call__(self) -> Any:
        return self.function(*self.arguments)


class WorkerDiedError(RuntimeError):
    """The process ended while it ran the task."""


class UnsendableError(Exception):
    """The task could not be pickled, or not be unpickled by the worker."""


class Executor(Protocol):
    width: int
    """How many tasks to keep submitted, so that finished ones do not pile up in memory."""

    def submit(self, task: Task) -> Future: ...

    def close(self) -> None:
        """Stop all work."""


def run_tasks(tasks: Iterable[tuple[Hashable, Task]], executor: Executor) -> Iterator[Any]:
    """Yield each task's name with its result or its error, as they finish.

    A task that cannot be sent runs in this process. One whose worker dies is tried once more.
    """
    waiting = iter(tasks)
    running: dict[Future, tuple[Hashable, Task, bool]] = {}
    told = False
    while True:
        for name, task in islice(waiting, executor.width - len(running)):
            running[executor.submit(task)] = name, task, False
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            name, task, repeated = running.pop(future)
            outcome = attempt(future.result)
            if isinstance(outcome, WorkerDiedError) and not repeated:
                running[executor.submit(task)] = name, task, True
                continue
            if isinstance(outcome, SchedulerLostError):
                raise outcome
            if isinstance(outcome, UnsendableError):
                if not told:
                    logger.info("Playing in this process what cannot be sent (%s).", outcome)
                outcome, told = attempt(task.__call__), True
            yield name, outcome


class SchedulerLostError(ConnectionError):
    """No task can finish any more."""


def attempt(call: Callable[[], Any]) -> Any:
    try:
        return call()
    except (Exception, SystemExit) as error:
        return error


def stop_if_closed() -> None:
    """Long work on a thread calls this now and then, since nothing can interrupt it."""
    if (closed := getattr(this_thread, "closed", None)) and closed.is_set():
        raise CancelledError
