"""Every policy on every combination of a grid."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from baselines.experiments.report import write_report
from baselines.experiments.runner import raise_failures, run_plan
from baselines.experiments.sweep_file import sweep_plan


def sweep(
    config: str | os.PathLike | Mapping[str, Any],
    out: str | os.PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Play what `out` still lacks, write its tables and report, and return `load_results(out)`.

    If a policy fails, the others are stored and then a RuntimeError names it.

    Args:
        config: A TOML sweep file, or a dict with the same keys.
        jobs: The number of workers on this machine; by default all cores.
        scheduler: The address of a Dask scheduler to play on instead.
    """
    stored = run_plan(sweep_plan(config), out, jobs, scheduler, progress)
    write_report(stored)
    raise_failures(stored)
    return stored.frame()
