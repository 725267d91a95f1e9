"""The leaderboard's part of a report, and its CSV files."""

import math
from typing import Any

from baselines.experiments.ranking import board1, board2
from baselines.experiments.ranking.suites import is_suite2, too_few_runs
from baselines.experiments.report import ranking_plots
from baselines.experiments.report.page import Page, with_interval
from baselines.experiments.store.results import Stored
from baselines.experiments.store.tables import write_csv

_SUITE1 = (
    "Regret is the mean over agents and scenarios, ± a 95% interval over runs. The gap to the "
    "leader is paired, on the same losses. The worst scenario has the policy's highest regret. "
    "The worst ratio is to the best of the paper's four algorithms in the same scenario. "
    "A mean can hide a failure: suite 2 (--suite 2) ranks by the worst case, among tuned opponents."
)
_SUITE2 = (
    "A score is the mean regret over the order of the lower bound, so lower is better. The worst "
    "scenario is chosen on half of the runs, and measured on the others. The typical score is the "
    "mean over scenarios, none counted below 0. ± is a 95% bootstrap interval. An entry shares "
    "a rank unless it is clearly behind the first that holds it."
)
_PARTIAL = " A partial entry plays only some scenarios, so it cannot be compared with the others."


def how_to_read(stored: Stored) -> str:
    partial = any(row["partial"] for row in _board(stored).rows(stored))
    suite2 = f"{_SUITE2} {too_few_runs(stored.manifest['config']['runs'])}".rstrip()
    return (suite2 if is_suite2(stored) else _SUITE1) + _PARTIAL * partial


def _board(stored: Stored) -> Any:
    return board2 if is_suite2(stored) else board1


def shown_rows(stored: Stored) -> list[dict[str, Any]]:
    figures = _scores if is_suite2(stored) else _regrets
    return [
        {"Rank": row["rank"] or "", "Policy": _marked(row), **figures(row)}
        for row in _board(stored).rows(stored)
    ]


def _marked(row: dict[str, Any]) -> str:
    partial = f" [partial: {row['scenarios']} scenarios]" * row["partial"]
    return row["policy"] + partial + " [fails check]" * (row["check"] == "failed")


def _scores(row: dict[str, Any]) -> dict[str, str]:
    return {
        "Worst score": with_interval(row["worst_score"], row["worst_score_ci"], 2),
        "Typical score": with_interval(row["typical_score"], row["typical_score_ci"], 2),
        "Worst scenario": row["worst_scenario"],
    }


def _regrets(row: dict[str, Any]) -> dict[str, str]:
    behind = with_interval(row["behind_leader"], row["behind_leader_ci"])
    return {
        "Regret": with_interval(row["mean_regret"], row["mean_regret_ci"]),
        "Behind leader": "" if row["partial"] else behind,
        "Worst scenario": row["worst_scenario"],
        "Regret there": f"{row['worst_scenario_regret']:,.0f}",
        "Worst ratio": "" if math.isnan(row["worst_ratio"]) else f"{row['worst_ratio']:.2f}",
    }


def add_ranking(page: Page, stored: Stored) -> None:
    board, scored = _board(stored), is_suite2(stored)
    ranked, differences = board.in_order(stored), list(board.paired_differences(stored))
    if not ranked:
        return
    write_csv(page.folder / "leaderboard.csv", board.rows(stored))
    write_csv(page.folder / "differences.csv", differences)
    for standing in filter(lambda standing: standing.fault, ranked):
        page.text(f"{standing.policy} fails the check. {standing.fault}", "warning")
    page.text(f"Suite {stored.manifest['config']['suite']}. {how_to_read(stored)}")
    page.table(shown_rows(stored))
    what = "score" if scored else "regret"
    caption = f"Mean {what} in each scenario, over all runs. Darker is worse."
    page.figure("heat-map", ranking_plots.heat_map(ranked, scored), caption)
    if differences:
        page.heading("Paired differences")
        what = "worst score" if scored else "mean regret"
        page.figure(
            "differences",
            ranking_plots.difference_matrix(differences, what),
            f"The row's {what} less the column's. A grey cell's 95% interval holds 0. "
            "differences.csv has the intervals, and every scenario.",
        )
    if full := [standing for standing in ranked if not standing.partial]:
        page.heading("Performance profile")
        caption = "The share of scenarios in which a policy's score is at most x. Higher is better."
        page.figure("profile", ranking_plots.profile(full), caption)
    if "sizes" in ranked[0].entries[0].game and stored.manifest["config"]["runs"] > 1:
        page.heading("Each agent against its own lower bound")
        page.figure(
            "regret-against-bound",
            ranking_plots.agents_against_bounds(ranked, set(stored.checks)),
            "Each agent's regret over √(KT/|N(v)|), in the policy's worst scenario on that "
            "network, for the leading policies and your own. A flat line means that every agent "
            "gains as much from its neighbours as the lower bound allows, up to one constant. "
            "The bound's term for delay is left out.",
        )
