"""Run the simulations that are missing from a results folder."""

import logging
import os
import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from baselines.engine.jobs import Job
from baselines.engine.scheduling import run_jobs
from baselines.errors import PolicyError, explain
from baselines.executors import Executor, Processes, Task, run_tasks, worker_count
from baselines.executors.cluster import Cluster
from baselines.experiments.check import check_team
from baselines.experiments.store import folder as store
from baselines.experiments.store import parts
from baselines.experiments.store.describe import describe
from baselines.experiments.store.results import Stored, read_folder
from baselines.experiments.store.sources import listing
from baselines.experiments.store.tables import write_tables
from baselines.experiments.sweeps.plan import Cell, Plan
from baselines.experiments.sweeps.replay import reusable
from baselines.experiments.sweeps.resuming import continued
from baselines.experiments.sweeps.tuning import tuned, with_stored_choice
from baselines.opened_files import watching_files
from baselines.progress import progress_bar
from coop_mab_env.reading.sources import user_path

_SLOW_SECONDS = 5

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
    folder = user_path(out)
    executor: Executor = Processes(n_workers) if scheduler is None else Cluster(scheduler)
    watching = watching_files(plan.provenance.openings) if plan.provenance else nullcontext()
    with closing(executor), store.locked(folder), watching:
        earlier = store.earlier_manifest(folder)
        plan = continued(plan, folder, earlier)
        plan = replace(plan, cells=[with_stored_choice(c, folder, c.key) for c in plan.cells])
        cells = _distinct(plan.cells)
        held = {cell.key: parts.sound_parts(folder, cell.key) for cell in cells}
        code = {cell["key"]: cell.get("code") for cell in earlier["cells"]}
        held = reusable(folder, cells, held, code, executor)
        games = {cell.game_key: cell.job.game for cell in plan.cells}
        manifest = store.adopt(
            folder, plan.manifest() | _sources(plan, folder, earlier), games, earlier
        )
        if plan.provenance:
            plan.provenance.warn_of_gaps()
        chosen, failures = tuned(plan.cells, folder, plan.config["seed"], executor, progress)
        cells = [c for c in _distinct(chosen) if not (c.awaits_tuning or c.label in plan.failures)]
        plan = replace(plan, cells=chosen, failures={**plan.failures, **failures})
        manifest["cells"] = plan.manifest()["cells"]
        if plan.kind == "benchmark":
            manifest["checks"] = _checks(cells, executor)
        store.write_manifest(folder, manifest)
        work = _work(cells, held, n_workers)
        total = len(cells) * plan.config["runs"]
        if done := total - sum(len(job.seeds) for _, job in work):
            logger.info("%s of %s runs are already in %s.", f"{done:,}", f"{total:,}", folder)
        with progress_bar("runs", total, done, progress) as advance:
            manifest["failures"] = {**plan.failures, **_play(folder, work, executor, advance)}
        manifest |= _sources(plan, folder, manifest)  # with the files that the runs have opened
        store.write_manifest(folder, manifest)
        for line in listing(manifest):
            logger.info("%s", line)
        if plan.provenance:
            plan.provenance.warn_of_far_files()
        stored = read_folder(folder)
        if plan.follow_up:
            stored = _followed_up(plan, stored, manifest, executor, n_workers, progress)
        write_tables(stored)
    return stored


def _sources(plan: Plan, folder: Path, earlier: Mapping[str, Any]) -> dict[str, Any]:
    if not plan.provenance:
        return {}
    return {"sources": plan.provenance.store(folder, earlier.get("sources", {}))}


def _followed_up(
    plan: Plan,
    stored: Stored,
    manifest: dict[str, Any],
    executor: Executor,
    n_workers: int,
    progress: bool,
) -> Stored:
    """Play the further runs that the plan asks for, and then mark the folder as finished."""
    folder = stored.folder
    while plan.follow_up and (further := plan.follow_up(plan, stored)):
        grown = [new for new, old in zip(further.cells, plan.cells, strict=True) if new is not old]
        plan, manifest["cells"] = further, further.manifest()["cells"]
        store.write_manifest(folder, manifest)
        held = {cell.key: parts.stored_parts(folder, cell.key) for cell in grown}
        if work := _work(_distinct(grown), held, n_workers):
            total = sum(len(job.seeds) for _, job in work)
            with progress_bar("further runs", total, 0, progress) as advance:
                manifest["failures"] |= _play(folder, work, executor, advance)
            store.write_manifest(folder, manifest)
        stored = read_folder(folder, stored.entries)
    del manifest["unfinished"]
    store.write_manifest(folder, manifest)
    return read_folder(folder, stored.entries)


def raise_failures(stored: Stored) -> None:
    if stored.failures:
        causes = "; ".join(f"{label!r} failed {why}" for label, why in stored.failures.items())
        raise PolicyError(f"{causes.rstrip('.')}. All other results are in {stored.folder}.")


def _distinct(cells: Sequence[Cell]) -> list[Cell]:
    """Of the cells that share their runs, the one that plans the most."""
    return list({c.key: c for c in sorted(cells, key=lambda cell: len(cell.job.seeds))}.values())


def _work(
    cells: Sequence[Cell], held: Mapping[str, Sequence[range]], n_workers: int
) -> list[tuple[Cell, Job]]:
    pieces = -(-2 * n_workers // max(len(cells), 1))
    return [
        (cell, job)
        for cell in cells
        for runs in parts.missing_runs(held[cell.key], len(cell.job.seeds))
        for job in cell.job_of(runs).split(pieces)
    ]


def _play(
    folder: Path, work: Sequence[tuple[Cell, Job]], executor: Executor, advance: Any
) -> dict[str, str]:
    """Store each job's runs, and return the first error of each policy that failed."""
    failures: dict[str, str] = {}
    slow_at = time.monotonic() + _SLOW_SECONDS
    for index, seeds, outcome in run_jobs([job for _, job in work], executor):
        cell, job = work[index]
        if isinstance(outcome, BaseException):
            where = f"with {describe(cell.place)} " if cell.place else ""
            failures.setdefault(cell.label, where + explain(outcome))
        else:
            first = seeds[0] - cell.job.seeds[0]
            parts.write_part(folder, cell.key, range(first, first + len(outcome)), outcome)
            if job.team.path == "stepped" and time.monotonic() > slow_at:
                slow_at = float("inf")
                logger.info(
                    "%r is stepped in Python, which is slow. To speed it up many times, put "
                    "@baselines.jit above its class, or make it batched: see "
                    "docs/how-to/write-a-policy.md.",
                    cell.label,
                )
        advance(len(seeds))
    return failures


def _checks(cells: Sequence[Cell], executor: Executor) -> Mapping[str, str]:
    """Why each outside policy breaks the rules, on the start of its first game; else nothing."""
    tasks: dict[str, Task] = {}
    for cell in cells:
        if not cell.job.team.ours and cell.label not in tasks:
            job = cell.job
            tasks[cell.label] = Task(check_team, (job.team, job.game, job.pad_inbox))
    faults = dict(run_tasks(tasks.items(), executor))
    for label in filter(faults.get, tasks):
        warnings.warn(f"{label!r} fails the check, and is marked. {faults[label]}", stacklevel=1)
    return {label: str(faults[label] or "") for label in tasks}
