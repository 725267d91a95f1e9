"""The benchmark suite: fixed scenarios on which all policies face the same losses."""

import os
import tempfile
from collections.abc import Sequence
from typing import Any

import pandas as pd

from baselines.experiments.leaderboard import leaderboard
from baselines.experiments.plan import Contender, Plan, Setting, make_plan
from baselines.experiments.report import write_report
from baselines.experiments.runner import raise_failures, run_plan
from baselines.policies.catalog import CLASSIC_POLICIES

SUITE_VERSION = 1
"""Rises with any change below, since scores of different versions cannot be compared."""
_ADVERSARIES = ["bernoulli", "hidden-arm", "blocks", "phases", "late-leader"]
_NETWORKS = [
    {"graph": "cycle:6", "n_arms": 10, "horizon": 10_000, "delay": 1},
    {"graph": "karate", "n_arms": 20, "horizon": 4_000, "delay": 5},
    {"graph": "star:10", "n_arms": 10, "horizon": 10_000, "delay": 30},
]
_RUNS = 20
_QUICK_RUNS = 5
_QUICK_SHORTENING = 10


def suite_plan(
    policies: Sequence[Any], only: bool, quick: bool, runs: int | None, seed: int
) -> Plan:
    contenders = [Contender.of(entry) for entry in policies]
    if not only:
        named = {contender.label for contender in contenders if contender.label == contender.policy}
        contenders = [
            *(Contender(name, name) for name in CLASSIC_POLICIES if name not in named),
            *contenders,
        ]
    settings = []
    for network in _NETWORKS:
        horizon: Any = network["horizon"]
        shortened = {"horizon": horizon // _QUICK_SHORTENING} if quick else {}
        for adversary in _ADVERSARIES:
            options = {**network, **shortened, "losses": adversary}
            settings.append(Setting(options, options, contenders))
    config = {
        "suite": f"v{SUITE_VERSION}" + "-quick" * quick,
        "policies": [{"label": c.label, "name": c.policy, **c.params} for c in contenders],
    }
    if runs is None:
        runs = _QUICK_RUNS if quick else _RUNS
    return make_plan("benchmark", config, settings, runs, seed)


def benchmark(
    policies: Any = (),
    *,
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
        policies: A list like a sweep's, or a single policy.
        only: Leave out the built-in policies that are not named.
        quick: A tenth of each horizon, and 5 runs for 20. Not comparable with the full suite.
        out: A folder for the runs, tables, heat map and report. By default none is kept.
    """
    listed = policies if isinstance(policies, list | tuple) else [policies]
    plan = suite_plan(listed, only, quick, runs, seed)
    with tempfile.TemporaryDirectory() as scratch:
        stored = run_plan(plan, scratch if out is None else out, jobs, progress=progress)
    if out is not None:
        write_report(stored)
    raise_failures(stored)
    return leaderboard(stored)
