"""Plan the runs of a benchmark suite for a user's entries, and build its leaderboard."""

import dataclasses
import logging
import warnings
from collections.abc import Sequence
from contextlib import closing
from types import ModuleType
from typing import Any

import pandas as pd

from baselines.errors import explain
from baselines.executors import Processes, worker_count
from baselines.experiments.ranking import board1, scored_board, suite1, suite2, suite3, suite4
from baselines.experiments.ranking.standing import FRESH, suite_number
from baselines.experiments.ranking.stress import worst_case
from baselines.experiments.ranking.track import Scenario, Track
from baselines.experiments.store.results import Stored
from baselines.experiments.sweeps.plan import Contender, Plan
from baselines.policies.catalog import CLASSIC_POLICIES
from coop_mab_env import checks

USE_SUITE_4 = (
    "For a rank to publish, use suite 4 (--suite 4), which has strong opponents and long games."
)

logger = logging.getLogger(__name__)


def suite_plan(
    policies: Sequence[Any],
    *,
    suite: int | None,
    track: str | None,
    only: bool,
    quick: bool,
    runs: int | None,
    seed: int,
    stress: bool,
    jobs: int | None,
    progress: bool,
) -> Plan:
    is_named = suite is not None
    suite = checks.whole_number("suite", suite, 1, 4) if is_named else 1
    if suite < 3 and track is not None:
        raise ValueError("Only suite 3 and suite 4 have tracks. Add suite=4 (--suite 4).")
    if suite == 1:
        if stress:
            raise ValueError("Suite 1 takes no fresh search. Add suite=4 (--suite 4).")
        if not is_named:
            warnings.warn(
                "No suite is named, so this plays suite 1, which is so mild that it has ranked "
                "coop-thompson first. For a rank to publish, name suite 4: suite=4 (--suite 4).",
                stacklevel=3,
            )
        built_in = [Contender(name, name) for name in CLASSIC_POLICIES]
        return suite1.suite1_plan(_entries(policies, built_in, only), quick, runs, seed)
    config: dict[str, Any] = {"suite": f"v{suite}" + "-quick" * quick}
    if suite == 2:
        played = suite2.frozen_track()
    else:
        name = suite3.DEFAULT_TRACK if track is None else track
        played = (suite3 if suite == 3 else suite4).frozen_track(name)
        config |= {"track": name, "par": played.par}
        config |= {"retuned": played.retuned} if played.retuned else {}
    if stress and not policies:
        raise ValueError("The fresh search is against your entries. Name one with --policy.")
    entries = _entries(policies, played.entries, only)
    if suite >= 3:
        for entry in entries:
            played.check_entry(entry)
    if runs is None:
        runs = scored_board.FEWEST_RUNS if quick else played.runs
    plan = played.plan(config, entries, runs, seed)
    if not stress:
        return plan
    attacked = _entries(policies, played.entries, only=True)
    found, failures = _attacks(played, plan, attacked, quick, seed, jobs, progress)
    return dataclasses.replace(played.plan(config, entries, runs, seed, found), failures=failures)


def _entries(policies: Sequence[Any], built_in: list[Contender], only: bool) -> list[Contender]:
    by_label = {contender.label: contender for contender in built_in}
    named = [
        by_label[entry]
        if isinstance(entry, str) and entry in by_label
        else Contender.of(entry).on_any_network()
        for entry in policies
    ]
    return named if only else [*(entry for entry in built_in if entry not in named), *named]


def _attacks(
    track: Track,
    plan: Plan,
    attacked: list[Contender],
    quick: bool,
    seed: int,
    jobs: int | None,
    progress: bool,
) -> tuple[list[tuple[Scenario, Contender]], dict[str, str]]:
    """A search on each network, as was made against each built-in entry; and why any failed."""
    games = {(cell.label, cell.columns["graph"]): cell.job for cell in plan.cells}
    found, failures = [], {}
    lockstep = bool(track.par)  # suite 2 keeps the adversaries that its seeds have always found
    with closing(Processes(worker_count(jobs))) as executor:
        for entry in attacked:
            for network in (n for n in track.networks if (entry.label, n) in games):
                logger.info("Searching for the worst case of %r on %s.", entry.label, network)
                try:
                    job = games[entry.label, network]
                    budget = track.budget_on(network) // (10 if quick else 1)
                    search = budget, seed, executor, progress, lockstep, track.is_adaptive
                    case = worst_case(job, *search)
                except (Exception, SystemExit) as error:
                    failures[entry.label] = f"under stress on {network} {explain(error)}"
                    break
                if case.interrupted:
                    raise KeyboardInterrupt
                found.append((Scenario(network, FRESH + entry.label, case.adversary), entry))
    return [pair for pair in found if pair[1].label not in failures], failures


def board_of(stored: Stored) -> ModuleType:
    return board1 if suite_number(stored) == 1 else scored_board


def leaderboard(stored: Stored) -> pd.DataFrame:
    board = pd.DataFrame(board_of(stored).rows(stored))
    return board.astype({"rank": "Int64"}) if len(board) and board["partial"].any() else board
