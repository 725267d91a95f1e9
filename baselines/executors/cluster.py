"""The executor that sends tasks to a Dask scheduler."""

import uuid
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

import coop_mab_env
from baselines.executors.child import Child
from baselines.executors.packing import Packer, Reply, answer
from baselines.executors.tasks import SchedulerLostError, Task, WorkerDiedError, this_thread
from coop_mab_env import checks

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 300
_SMALL_BYTES = 2**17


class Cluster:
    """Connects at the first task, so a finished sweep needs no scheduler."""

    width = 2000

    def __init__(self, address: str) -> None:
        self._dask = checks.import_extra("distributed", "cluster", "A Dask scheduler")
        self._address = address
        self._client: Any = None
        self._packer, self._id = Packer(), uuid.uuid4().hex
        self._large: dict[int, Any] = {}
        self._fetching = ThreadPoolExecutor(4)

    def submit(self, task: Task) -> Future:
        self._client = self._client or self._connect()
        return self._packer.sending(task, lambda parts: self._send(parts, task.ours))

    def _send(self, parts: list[bytes], ours: bool) -> Future:
        future: Future = Future()
        shipped = map(self._shipped, parts)
        sender = None if ours else self._id
        remote = self._client.submit(_run, coop_mab_env.__version__, sender, *shipped, pure=False)
        remote.add_done_callback(lambda _: self._fetching.submit(self._fetch, remote, future))
        return future

    def _fetch(self, remote: Any, future: Future) -> None:
        """If the result was lost with its worker, `result` waits while Dask plays it again."""
        try:
            reply = remote.result()
        except self._dask.KilledWorker:
            reply = Reply(WorkerDiedError("the Dask workers that ran it died. Check their memory"))
        except (CancelledError, OSError):
            lost = SchedulerLostError(
                f"Lost the scheduler at {self._address}. Finished runs are stored: start it "
                "again and repeat the command."
            )
            reply = Reply(lost)
        except Exception as error:
            reply = Reply(error)
        remote.release()
        try:
            future.set_result(reply.opened())
        except BaseException as error:
            future.set_exception(error)

    def _shipped(self, part: bytes) -> Any:
        """A small part goes with each task, since Dask keeps tasks where their inputs are.

        A large one is sent once, as a task, which unlike scattered data outlives its worker.
        """
        if len(part) <= _SMALL_BYTES:
            return part
        if id(part) not in self._large:
            self._large[id(part)] = self._client.submit(bytes, part, pure=False)
        return self._large[id(part)]

    def _connect(self) -> Any:
        address = self._address
        if not address.strip():  # Dask would fall back on a default of its own
            raise ValueError("The scheduler's address is empty. Give it as tcp://HOST:PORT.")
        try:
            client = self._dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise SchedulerLostError(
                f"No Dask scheduler answers at {address!r} ({error}). Start one with "
                "`dask scheduler`, and give its address as tcp://HOST:PORT."
            ) from None
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            client.close()
            raise SchedulerLostError(
                f"The scheduler at {address} has no worker. Start one with `dask worker {address}`."
            ) from None
        return client

    def close(self) -> None:
        if self._client is not None:
            self._client.close()


def _run(version: str, sender: str | None, *parts: bytes) -> Reply:
    """Outside code gets a new process for each sender, which holds nothing of earlier sweeps."""
    if version != coop_mab_env.__version__:
        found = coop_mab_env.__version__
        return Reply(ValueError(f"A worker has coop-mab-env {found}. Install {version} on it."))
    if sender is None:
        return answer(parts)
    child = vars(this_thread).setdefault("child", Child())
    if getattr(this_thread, "sender", None) != sender:
        child.close()
        this_thread.sender = sender
    return child.call(list(parts))
