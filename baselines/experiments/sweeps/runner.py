"""Playing what a results folder still lacks."""

import dataclasses
import logging
import os
from contextlib import closing
from pathlib import Path

from baselines.engine.jobs import Job
from baselines.engine.workers import Outcomes, run_here, worker_count
from baselines.errors import PolicyError, explain
from baselines.experiments.store import folder as store
from baselines.experiments.store.describe import describe
from baselines.experiments.store.results import Stored, read_folder
from baselines.experiments.store.tables import write_tables
from baselines.experiments.sweeps.plan import Cell, Plan
from baselines.progress import progress_bar

logger = logging.getLogger(__name__)


def run_plan(
    plan: Plan,
    out: str | os.PathLike,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Stored:
    """Only this process writes, so workers need no shared disk."""
    n_workers = worker_count(jobs)
    folder = Path(out).expanduser()
    with store.locked(folder):
        manifest = store.adopt(folder, plan)
        cells = list({cell.key: cell for cell in plan.cells}.values())
        pieces = -(-2 * n_workers // len(cells))
        work = [(cell, job) for cell in cells for job in _jobs_left(folder, cell, pieces)]
        total = len(cells) * plan.config["runs"]
        if done := total - sum(len(job.seeds) for _, job in work):
            logger.info("%s of %s runs are already in %s.", f"{done:,}", f"{total:,}", folder)
        outcomes = _start([job for _, job in work], n_workers, scheduler)
        with progress_bar("runs", total, done, progress) as advance, closing(outcomes):
            for index, outcome in outcomes:
                cell, job = work[index]
                if isinstance(outcome, BaseException):
                    where = f"with {describe(cell.columns)} " if cell.columns else ""
                    manifest["failures"].setdefault(cell.label, where + explain(outcome))
                else:
                    first = job.seeds[0] - cell.job.seeds[0]
                    store.write_part(folder, cell.key, range(first, first + len(outcome)), outcome)
                advance(len(job.seeds))
        store.write_manifest(folder, manifest)
        stored = read_folder(folder)
        write_tables(stored)
    return stored


def raise_failures(stored: Stored) -> None:
    if stored.failures:
        causes = "; ".join(f"{label!r} failed {why}" for label, why in stored.failures.items())
        raise PolicyError(f"{causes.rstrip('.')}. All other results are in {stored.folder}.")


def _jobs_left(folder: Path, cell: Cell, at_least: int) -> list[Job]:
    seeds = cell.job.seeds
    return [
        job
        for runs in store.missing_runs(folder, cell.key, len(seeds))
        for job in dataclasses.replace(cell.job, seeds=seeds[runs.start : runs.stop]).split(
            at_least
        )
    ]


def _start(jobs: list[Job], n_workers: int, scheduler: str | None) -> Outcomes:
    if scheduler is None:
        return run_here(jobs, n_workers)
    from baselines.experiments.sweeps.cluster import run_on_cluster

    return run_on_cluster(jobs, scheduler)
