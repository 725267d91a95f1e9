"""Plan the runs of a benchmark suite for a user's entries, and build its leaderboard."""

import dataclasses
import logging
import warnings
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import pandas as pd

from baselines.errors import explain
from baselines.executors import Processes, worker_count
from baselines.experiments.ranking import board1, board2, suite1, suite2
from baselines.experiments.ranking.standing import FRESH
from baselines.experiments.ranking.stress import DEFAULT_BUDGET, worst_case
from baselines.experiments.store.results import Stored
from baselines.experiments.sweeps.plan import Contender, Plan
from baselines.policies.catalog import CLASSIC_POLICIES
from coop_mab_env import checks

logger = logging.getLogger(__name__)


def suite_plan(
    policies: Sequence[Any],
    *,
    suite: int,
    only: bool,
    quick: bool,
    runs: int | None,
    seed: int,
    stress: bool,
    jobs: int | None,
    progress: bool,
) -> Plan:
    if checks.whole_number("suite", suite, 1, 2) == 1:
        if stress:
            raise ValueError("Only suite 2 takes a fresh search. Add suite=2 (--suite 2).")
        built_in = [Contender(name, name) for name in CLASSIC_POLICIES]
        return suite1.suite1_plan(_entries(policies, built_in, only), quick, runs, seed)
    built_in = suite2.built_in_entries(suite2.frozen()["rates"])
    entries = _entries(policies, built_in, only)
    plan = suite2.suite2_plan(entries, quick, runs, seed)
    if len(entries) > 1 and (doubt := too_few_runs(plan.config["runs"])):
        warnings.warn(doubt, stacklevel=1)
    if not stress:
        return plan
    if not policies:
        raise ValueError("The fresh search is against your entries. Name one with --policy.")
    attacked = _entries(policies, built_in, only=True)
    budget = DEFAULT_BUDGET // (10 if quick else 1)
    found, failures = _attacks(plan, attacked, budget, seed, jobs, progress)
    plan = suite2.suite2_plan(entries, quick, runs, seed, found)
    return dataclasses.replace(plan, failures=failures)


def too_few_runs(runs: int) -> str:
    """What a reader of suite 2's board must be told, if anything."""
    return (
        f"With {runs} runs the intervals are too wide to tell most entries apart, so a shared "
        f"rank is no tie. Ask for {suite2.QUICK_RUNS} runs or more."
    ) * (runs < suite2.QUICK_RUNS)


def _entries(policies: Sequence[Any], built_in: list[Contender], only: bool) -> list[Contender]:
    by_label = {contender.label: contender for contender in built_in}
    named = [
        by_label[entry] if isinstance(entry, str) and entry in by_label else Contender.of(entry)
        for entry in policies
    ]
    return named if only else [*(entry for entry in built_in if entry not in named), *named]


def _attacks(
    plan: Plan, attacked: list[Contender], budget: int, seed: int, jobs: int | None, progress: bool
) -> tuple[list[tuple[suite2.Scenario, Contender]], dict[str, str]]:
    """A search on each network, as was made against each built-in entry; and why any failed."""
    games = {(cell.label, cell.columns["graph"]): cell.job for cell in plan.cells}
    found, failures = [], {}
    with closing(Processes(worker_count(jobs))) as executor:
        for entry in attacked:
            for network in (n for n in suite2.NETWORKS if (entry.label, n) in games):
                logger.info("Searching for the worst case of %r on %s.", entry.label, network)
                try:
                    case = worst_case(games[entry.label, network], budget, seed, executor, progress)
                except (Exception, SystemExit) as error:
                    failures[entry.label] = f"under stress on {network} {explain(error)}"
                    break
                if case.interrupted:
                    raise KeyboardInterrupt
                found.append(((network, FRESH + entry.label, case.adversary), entry))
    return [pair for pair in found if pair[1].label not in failures], failures


def is_suite2(stored: Stored) -> bool:
    return "shared_scenarios" in stored.manifest["config"]


def leaderboard(stored: Stored) -> pd.DataFrame:
    board = pd.DataFrame((board2 if is_suite2(stored) else board1).rows(stored))
    return board.astype({"rank": "Int64"}) if len(board) and board["partial"].any() else board
