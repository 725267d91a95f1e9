"""Spreading jobs over this machine's cores."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice

import loky

from baselines.engine.jobs import Job
from baselines.engine.result import Run
from coop_mab_env import checks

MAX_WORKERS = 1024

Outcome = tuple[int, list[Run] | BaseException]
"""A job's position in the list, and its runs or its error."""
Outcomes = Generator[Outcome, None, None]


def worker_count(jobs: int | None) -> int:
    return loky.cpu_count() if jobs is None else checks.whole_number("jobs", jobs, 1, MAX_WORKERS)


def run_here(jobs: Sequence[Job], n_workers: int) -> Outcomes:
    """Yield outcomes as they finish. Close the generator to stop the work.

    Compiled jobs release the interpreter's lock and share threads. The rest need processes.
    """
    threaded = [i for i, job in enumerate(jobs) if job.team.path == "compiled"]
    stepped = [i for i, job in enumerate(jobs) if job.team.path != "compiled"]
    for indices, spread in ((threaded, _in_threads), (stepped, _in_processes)):
        if n_workers > 1 and len(jobs) > 1 and indices:
            yield from spread(jobs, indices, min(n_workers, len(indices)))
        else:
            yield from ((i, _attempt(jobs[i].play)) for i in indices)


def _attempt(play: Callable[[], list[Run]]) -> list[Run] | BaseException:
    try:
        return play()
    except (Exception, SystemExit) as error:
        return error


def _as_finished(submit: Callable[[int], Future], indices: list[int], window: int) -> Outcomes:
    """Keep only `window` jobs submitted, so that finished ones do not pile up in memory."""
    waiting = iter(indices)
    running: dict[Future, int] = {}
    while True:
        running.update({submit(i): i for i in islice(waiting, window - len(running))})
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), _attempt(future.result)


def _in_threads(jobs: Sequence[Job], indices: list[int], n_workers: int) -> Outcomes:
    stop = threading.Event()
    with ThreadPoolExecutor(n_workers) as pool:
        try:
            yield from _as_finished(
                lambda i: pool.submit(jobs[i].play, stop), indices, 4 * n_workers
            )
        finally:
            stop.set()


def _in_processes(jobs: Sequence[Job], indices: list[int], n_workers: int) -> Outcomes:
    """A job that kills its process takes the pool with it, so the suspects run again alone."""
    left = dict.fromkeys(indices)
    while left:
        suspects = []
        pool = loky.ProcessPoolExecutor(n_workers, initializer=_serve, initargs=(os.getpid(),))

        def submit(i: int, pool: loky.ProcessPoolExecutor = pool) -> Future:
            return pool.submit(jobs[i].play)

        try:
            for i, outcome in _as_finished(submit, list(left), n_workers + (n_workers > 1)):
                del left[i]
                if isinstance(outcome, BrokenProcessPool) and len(indices) > 1:
                    suspects.append(i)
                else:
                    yield i, outcome
        except BrokenProcessPool:
            pass  # refused at submission, so the job is still in `left`
        finally:
            pool.shutdown(kill_workers=True)
        for i in suspects:
            yield from _in_processes(jobs, [i], 1)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, keep off its standard output, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
