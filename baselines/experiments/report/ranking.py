"""The leaderboard's part of a report, and its CSV files."""

import math
from collections.abc import Iterator
from typing import Any

from baselines.engine.statistics import percentile_90
from baselines.experiments.ranking.scored_board import network_scores, too_few_runs
from baselines.experiments.ranking.standing import Standing, suite_number
from baselines.experiments.ranking.suites import USE_SUITE_4, board_of
from baselines.experiments.report import ranking_plots
from baselines.experiments.report.page import Page, with_interval
from baselines.experiments.report.summary import add_warnings
from baselines.experiments.store.results import Stored
from baselines.experiments.store.tables import write_csv

_SUITE1 = (
    "Regret is the mean over agents and scenarios, ± a 95% interval over runs. The gap to the "
    "leader is paired, on the same losses. The worst scenario has the policy's highest regret. "
    "The worst ratio is to the best of the paper's four algorithms in the same scenario. "
    "A mean can hide a failure."
)
_INTERVALS = (
    "The typical score is the mean over scenarios, none counted below 0. ± is a 95% "
    "interval. An entry shares a rank unless it is clearly behind the first that holds it."
)
_SUITE2 = (
    "A score is the mean regret over the expression in Theorem 4.1, which is only a scale, and "
    "which gives slow networks little weight. The worst scenario is chosen on half of the runs, "
    f"and measured on the others. {_INTERVALS}"
)
_PAR = (
    "A score is the mean regret over the network's par, the lowest worst case of any built-in "
    "entry there. So 1 matches the best known policy, and lower is better."
)
_WORST_AGENT = (
    "The worst agent on average is one agent in one scenario, and not each run's worst agent. Its "
    "score is never shown below the worst score."
)
_SUITE3 = (
    f"{_PAR} Each half of the runs measures the worst scenario that the other half chose, so a "
    "score can differ from the mean in the scenario named, which all runs chose. "
    f"{_WORST_AGENT} {_INTERVALS}"
)
_SUITE4 = (
    f"{_PAR} The worst score is the highest mean, after further runs of the scenarios that may be "
    f"the worst. {_WORST_AGENT} {_INTERVALS}"
)
_PERCENTILES = (
    " A mean can hide rare, large regrets. So the regret in the worst scenario is given with the "
    "90th percentile of its runs, and the highest such percentile of any scenario as a score."
)
_BITS = " Bits are those that all agents send in one run, as a mean over scenarios."
_PARTIAL = " A partial entry plays only some scenarios, so it cannot be compared with the others."


def board_title(stored: Stored) -> str:
    config = stored.manifest["config"]
    return f"Suite {config['suite']}" + f", {config.get('track')} track" * ("track" in config)


def how_to_read(stored: Stored) -> str:
    rows = list(board_of(stored).rows(stored))
    text = {1: _SUITE1, 2: _SUITE2}.get(suite_number(stored), _SUITE3)
    text = _SUITE4 if stored.has_further_runs else text
    text += _PERCENTILES * any("p90_score" in row for row in rows)
    return (
        text + _BITS * any("bits" in r for r in rows) + _PARTIAL * any(r["partial"] for r in rows)
    )


def cautions(stored: Stored) -> list[str]:
    """What must be known before a rank is published."""
    if suite_number(stored) < 3:
        return [*filter(None, [too_few_runs(stored)]), USE_SUITE_4]
    spared = [repr(s.policy) for s in board_of(stored).in_order(stored) if not any(s.own_attacks)]
    unstressed = (
        f"The suite holds no attack on {', '.join(spared)}, which flatters a score. Add --stress "
        "(stress=True) before you publish it."
    )
    return [*filter(None, [too_few_runs(stored), unstressed * bool(spared)])]


def shown_rows(stored: Stored) -> list[dict[str, Any]]:
    figures = _regrets if suite_number(stored) == 1 else _scores
    return [
        {"Rank": row["rank"] or "", "Policy": _marked(row), **figures(row)}
        for row in board_of(stored).rows(stored)
    ]


def _marked(row: dict[str, Any]) -> str:
    partial = f" [partial: {row['scenarios']} scenarios]" * row["partial"]
    provisional = "" if row.get("stressed", True) else " [provisional]"
    return row["policy"] + partial + provisional + " [fails check]" * (row["check"] == "failed")


def _scores(row: dict[str, Any]) -> dict[str, str]:
    names = {
        "worst_score": "Worst score",
        "worst_agent_score": "Worst agent on average",
        "typical_score": "Typical score",
    }
    shown = {
        name: with_interval(row[c], row[f"{c}_ci"], 2) for c, name in names.items() if c in row
    }
    if "bits" in row:
        shown["Bits"] = f"{row['bits']:,.0f}"
    if "p90_score" in row:
        shown["Highest p90"] = f"{row['p90_score']:.2f}"
        shown["Regret (p90)"] = f"{row['regret']:,.0f} ({row['regret_p90']:,.0f})"
    return shown | {"Worst scenario": row["worst_scenario"]}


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
    board, scored = board_of(stored), suite_number(stored) > 1
    page.table(shown_rows(stored))
    add_warnings(page, stored)
    ranked, differences = board.in_order(stored), list(board.paired_differences(stored))
    if not ranked:
        return
    write_csv(page.folder / "leaderboard.csv", board.rows(stored))
    write_csv(page.folder / "differences.csv", differences)
    for standing in filter(lambda standing: standing.fault, ranked):
        page.text(f"{standing.policy} fails the check. {standing.fault}", "warning")
    for caution in cautions(stored):
        page.text(caution, "warning")
    page.text(how_to_read(stored))
    caption = (
        f"Mean {'score' if scored else 'regret'} in each scenario, over all runs. Darker is worse."
    )
    if suite_number(stored) >= 3:
        _add_networks(page, ranked)
        caption += " The worst case is over all of a network's scenarios, the attacks included."
    if stored.manifest["config"].get("track") == "adaptive":
        write_csv(page.folder / "percentiles.csv", _percentiles(ranked))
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
        page.heading("Each agent's own regret")
        scale = "par" if suite_number(stored) >= 3 else "√(KT/|N(v)|)"
        page.figure(
            "regret-by-agent" if suite_number(stored) >= 3 else "regret-against-bound",
            ranking_plots.agents_regrets(ranked, set(stored.checks)),
            f"Each honest agent's regret over {scale}, in the policy's worst scenario on that "
            "network, for the leading policies and your own. The first half of the runs chose that "
            "scenario, and the second half is drawn. An agent can be below the divisor.",
        )


def _percentiles(ranked: list[Standing]) -> Iterator[dict[str, Any]]:
    for standing in ranked:
        for scenario, entry in zip(standing.scenarios, standing.entries, strict=True):
            yield {
                "policy": standing.policy,
                "scenario": scenario,
                "runs": len(entry.regrets),
                "regret": float(entry.regrets.mean()),
                "regret_p90": percentile_90(entry.regrets),
            }


def _add_networks(page: Page, ranked: list[Standing]) -> None:
    page.heading("The worst score on each network")
    par = ranked[0].par or {}
    by_entry = {standing.policy: network_scores(standing) for standing in ranked}
    page.table(
        {"Policy": policy}
        | {
            f"{n} (par {par[n]:g})": with_interval(worst[n].value, worst[n].margin, 2)
            if n in worst
            else ""
            for n in par
        }
        for policy, worst in by_entry.items()
    )
    write_csv(
        page.folder / "networks.csv",
        (
            {
                "policy": policy,
                "network": n,
                "par": par[n],
                "worst_score": e.value,
                "worst_score_ci": e.margin,
            }
            for policy, worst in by_entry.items()
            for n, e in worst.items()
        ),
    )
