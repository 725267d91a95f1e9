"""A worker process that runs one task at a time.

It is a plain subprocess because a daemon, such as a Dask worker, may not use multiprocessing.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import cloudpickle

from baselines.errors import PolicyWarning
from baselines.executors.packing import Reply, answer
from baselines.executors.tasks import WorkerDiedError
from baselines.opened_files import watching_files
from baselines.progress import compiler_log, tell_of_compiling
from baselines.teams.policy_file import programs_path

_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve()"


class Child:
    """Starts at its first task, and again after it has died."""

    def __init__(self, closed: threading.Event | None = None) -> None:
        self._process: Any = None
        self._closed = closed or threading.Event()

    def call(self, parts: list[bytes]) -> Reply:
        if self._process is None:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, str(os.getpid()), *programs_path()],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,  # Ctrl-C is for the parent to handle
            )
        if self._closed.is_set():
            raise CancelledError
        try:
            pickle.dump(parts, self._process.stdin)
            self._process.stdin.flush()
            while isinstance(content := pickle.load(self._process.stdout), str):
                tell_of_compiling(content)
        except (OSError, EOFError, pickle.UnpicklingError):
            code = self.close()
            how = f"by signal {-code}" if code < 0 else f"with exit code {code}"
            cause = f"its process ended {how}. Look for os._exit, a crash, or a lack of memory"
            return Reply(WorkerDiedError(cause))
        return pickle.loads(content)

    def kill(self) -> None:
        if process := self._process:
            process.kill()

    def close(self) -> int:
        process, self._process = self._process, None
        if process is None:
            return 0
        process.kill()
        with suppress(OSError), process:
            pass  # leaving closes the pipes
        return process.wait()


def serve() -> None:
    """The pipes move out of the way first, so that a policy may print or read."""
    tasks, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(int(sys.argv[1]),), daemon=True).start()
    del sys.argv[1:]
    doubts: list[Warning] = []
    show = warnings.showwarning

    def pass_on(message: Any, category: type[Warning], *place: Any) -> None:
        if issubclass(category, PolicyWarning):
            doubts.append(message)
        else:
            show(message, category, *place)

    def send(content: bytes | str) -> None:
        pickle.dump(content, replies)
        replies.flush()

    warnings.showwarning = pass_on  # type: ignore[assignment]
    # The parent tells the user, once for all its workers and clear of its progress bar.
    to_parent: Any = logging.Handler()
    to_parent.emit = lambda record: send(record.getMessage())
    compiler_log.handlers, compiler_log.propagate = [to_parent], False
    compiler_log.setLevel(logging.INFO)
    with suppress(EOFError, BrokenPipeError):
        while True:
            with watching_files(set()) as openings:
                reply = answer(pickle.load(tasks))
            reply = reply._replace(doubts=tuple(doubts), openings=tuple(openings))
            doubts.clear()
            send(cloudpickle.dumps(reply))


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
