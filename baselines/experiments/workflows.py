"""`sweep` and `benchmark`: run a plan's simulations, store them, and write the report."""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from baselines.engine.jobs import Proof
from baselines.engine.recording import record_job
from baselines.errors import failure
from baselines.executors.tasks import attempt
from baselines.experiments.ranking.scored_board import too_few_runs
from baselines.experiments.ranking.suites import leaderboard, suite_plan
from baselines.experiments.report import report_folder, write_report
from baselines.experiments.report.ranking import cautions
from baselines.experiments.report.traces import trace_path
from baselines.experiments.store import layout
from baselines.experiments.store.folder import locked, remove_summaries
from baselines.experiments.store.results import Stored, study_folders
from baselines.experiments.sweeps.plan import Plan
from baselines.experiments.sweeps.runner import raise_failures, run_plan
from baselines.experiments.sweeps.sweep_file import sweep_plan
from baselines.experiments.sweeps.tuning import with_stored_choice
from baselines.saving import write_keeping_old

_TAKEN = (layout.MANIFEST, layout.REPORT, layout.FIGURES, *layout.TABLES)


class _Default(int):
    """A default that can be told from the same number given by the caller."""


def sweep(
    config: str | os.PathLike | Mapping[str, Any],
    out: str | os.PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run the simulations of a sweep that are missing from `out`, and return `load_results(out)`.

    It also writes the folder's tables and report. If a policy fails, the others are stored, and
    then a RuntimeError names it.

    Args:
        config: A TOML sweep file, or a dict with the same keys.
        out: The results folder.
        jobs: The number of workers on this machine. By default there is one for each core.
        scheduler: The address of a Dask scheduler to play on instead.
        progress: Show the progress on standard error.
    """
    stored = run_plan(sweep_plan(config), out, jobs, scheduler, progress)
    write_report(stored)
    raise_failures(stored)
    return stored.frame()


def benchmark(
    policies: Any = (),
    *,
    suite: int = _Default(1),
    track: str | None = None,
    stress: bool = False,
    only: bool = False,
    quick: bool = False,
    runs: int | None = None,
    seed: int = 0,
    out: str | os.PathLike | None = None,
    jobs: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Rank `policies` beside the built-in ones, and return the leaderboard, best first.

    Args:
        policies: One policy or a list. Each is anything that `make_team` takes, or a dict with that
            under "name", a "label", and its parameters.
        suite: Use 4, which ranks by the worst regret over par. Suites 1 to 3 are kept so that
            published numbers can be repeated. Without it, suite 1 is played with a warning.
        track: From suite 3 on: "core" (the default), "many-arms", "rough", "liars" or "messages".
            Suite 4 also has "adaptive".
        stress: From suite 2 on, also search afresh for the worst case of each of `policies`.
        only: Leave out the built-in policies that are not named.
        quick: Play fewer runs, and a tenth of the search. Suite 1 plays a tenth of each horizon.
        runs: The number of episodes of each scenario. By default it is the suite's own. Suite 4
            adds further runs where an entry may be at its worst.
        seed: Chooses the episodes. Different seeds share no run.
        out: A folder for the runs, tables, heat map and report. By default none is kept.
        jobs: The number of workers on this machine. By default there is one for each core.
        progress: Show the progress on standard error.
    """
    listed = policies if isinstance(policies, list | tuple) else [policies]
    plan = suite_plan(
        listed,
        suite=None if isinstance(suite, _Default) else suite,
        track=track,
        only=only,
        quick=quick,
        runs=runs,
        seed=seed,
        stress=stress,
        jobs=jobs,
        progress=progress,
    )
    with tempfile.TemporaryDirectory() as scratch:
        stored = run_plan(plan, scratch if out is None else out, jobs, progress=progress)
    if out is not None:
        write_report(stored)
    raise_failures(stored)
    if doubt := too_few_runs(stored):
        warnings.warn(doubt, stacklevel=2)
    for caution in cautions(stored) if progress else ():
        if caution != doubt:
            print(caution, file=sys.stderr)
    return leaderboard(stored)


def store_traces(plan: Plan, stored: Stored, every: int) -> dict[str, str]:
    """Replay each policy's first stored run in a plan of one setting. Return the files by label."""
    cells, files = {cell.label: cell for cell in plan.cells}, {}
    keys = {cell["policy"]: cell["key"] for cell in stored.manifest["cells"]}
    with locked(stored.folder):
        for entry in stored.entries:
            seed, file = int(entry.result.seeds[0]), trace_path(stored.folder, entry.policy)
            cell = with_stored_choice(cells[entry.policy], stored.folder, keys[entry.policy])
            job = replace(cell.job, seeds=range(seed, seed + 1), proof=Proof.NONE)
            if isinstance(trace := attempt(partial(record_job, job, every)), BaseException):
                warnings.warn(f"{entry.policy!r} has no trace. {failure(trace)}", stacklevel=1)
            else:
                write_keeping_old(file, bytes(trace.to_netcdf(engine="scipy")))
                files[entry.policy] = str(file)
    return files


def run_studies(
    plans: Mapping[str, Callable[[], Plan]],
    folder: Path,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> list[Stored]:
    """Each study gets a results folder inside `folder`, which gets a report on all it holds."""
    taken = any((folder / name).exists() for name in _TAKEN)
    if taken and not study_folders(folder):
        raise ValueError(f"{folder} holds other results. Choose another folder.")
    with locked(folder):
        remove_summaries(folder)
        done = [run_plan(plan(), folder / name, jobs, scheduler) for name, plan in plans.items()]
        report_folder(folder)
    for stored in done:
        raise_failures(stored)
    return done
