"""Sending jobs to a Dask scheduler."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import cloudpickle

import coop_mab_env
from baselines.engine.jobs import Job
from baselines.engine.result import Run
from baselines.engine.team import Team
from baselines.engine.workers import Outcomes
from coop_mab_env import checks
from coop_mab_env.core.game import Game

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 300
_JOBS_IN_FLIGHT = 2000
_SMALL_BYTES = 2**17


def run_on_cluster(jobs: Sequence[Job], address: str) -> Outcomes:
    """As `run_here`. Dask plays a dead worker's jobs again on another."""
    distributed = checks.import_extra("distributed", "cluster", "A Dask scheduler")
    if not jobs:
        return
    with _connect(distributed, address) as client:
        parts = {id(part): part for job in jobs for part in (job.team, job.game)}
        shared = {key: _shipped(client, part) for key, part in parts.items()}
        waiting = enumerate(jobs)
        running: dict[Any, int] = {}
        finished = distributed.as_completed(loop=client.loop)
        while True:
            for index, job in islice(waiting, _JOBS_IN_FLIGHT - len(running)):
                arguments = shared[id(job.team)], shared[id(job.game)], job.pad_inbox, job.seeds
                future = client.submit(_play, coop_mab_env.__version__, *arguments, pure=False)
                running[future] = index
                finished.add(future)
            if not running:
                return
            future = next(finished)
            if future.status not in ("finished", "error"):
                raise ConnectionError(
                    f"Lost the scheduler at {address}. Finished runs are stored: start it again "
                    "and repeat the command."
                )
            yield running.pop(future), future.exception() or future.result()


def _connect(distributed: Any, address: str) -> Any:
    if not address.strip():  # Dask would fall back on a default of its own
        raise ValueError("The scheduler's address is empty. Give it as tcp://HOST:PORT.")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with "
            "`dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        client.close()
        raise ConnectionError(
            f"The scheduler at {address} has no worker. Start one with `dask worker {address}`."
        ) from None
    return client


def _shipped(client: Any, part: Team | Game) -> Any:
    """A small part goes with each job, since Dask keeps jobs on the worker that holds their input.

    A large one is sent once, as a task, which unlike scattered data outlives its worker.
    """
    content = cloudpickle.dumps(part)
    if len(content) <= _SMALL_BYTES:
        return content
    return client.submit(cloudpickle.loads, content, pure=False)


def _play(version: str, team: Any, game: Any, pad_inbox: bool, seeds: range) -> list[Run]:
    if version != coop_mab_env.__version__:
        raise ValueError(
            f"A worker has coop-mab-env {coop_mab_env.__version__}. Install {version} on it."
        )
    team, game = (cloudpickle.loads(p) if isinstance(p, bytes) else p for p in (team, game))
    return Job(team, game, pad_inbox, seeds).play()
