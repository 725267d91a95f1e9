"""Executors on this machine."""

import math
import os
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from baselines.executors.child import Child
from baselines.executors.packing import Packer
from baselines.executors.tasks import Task, this_thread
from coop_mab_env import checks

MAX_WORKERS = 1024


def worker_count(jobs: int | None) -> int:
    return usable_cores() if jobs is None else checks.whole_number("jobs", jobs, 1, MAX_WORKERS)


def usable_cores(quota_file: Path = Path("/sys/fs/cgroup/cpu.max")) -> int:
    """A cluster's scheduler, or a container, may allow fewer than the machine has."""
    affinity = getattr(os, "sched_getaffinity", None)
    count = len(affinity(0)) if affinity else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # there is no such file, or its quota is "max"
        quota, period = map(int, quota_file.read_text("ascii").split())
        count = min(count, math.ceil(quota / period))
    return count


class Inline:
    """In the caller's own thread, where a debugger and the caller's variables reach."""

    width = 1

    def submit(self, task: Task) -> Future:
        future: Future = Future()
        try:
            future.set_result(task())
        except (Exception, SystemExit) as error:
            future.set_exception(error)
        return future

    def close(self) -> None:
        pass


class Threads:
    """For compiled work, which releases the interpreter's lock."""

    def __init__(self, n_workers: int) -> None:
        self.width = 2 * n_workers
        self._closed = threading.Event()
        self._pool = ThreadPoolExecutor(
            n_workers, initializer=setattr, initargs=(this_thread, "closed", self._closed)
        )

    def submit(self, task: Task) -> Future:
        return self._pool.submit(task.function, *task.arguments)

    def close(self) -> None:
        self._closed.set()
        self._pool.shutdown(cancel_futures=True)


class Processes(Threads):
    """Each thread hands outside code to a process of its own, whose death harms no other task."""

    def __init__(self, n_workers: int) -> None:
        super().__init__(n_workers)
        self._packer, self._has_several_workers = Packer(), n_workers > 1
        self._children: dict[int, Child] = {}

    def submit(self, task: Task) -> Future:
        if task.ours and not (task.holds_lock and self._has_several_workers):
            return super().submit(task)
        return self._packer.sending(task, lambda parts: self._pool.submit(self._call, parts))

    def _call(self, parts: list[bytes]) -> Any:
        child = self._children.setdefault(threading.get_ident(), Child(self._closed))
        return child.call(parts).opened()

    def close(self) -> None:
        self._closed.set()
        for child in list(self._children.values()):
            child.kill()
        super().close()
        for child in self._children.values():
            child.close()
