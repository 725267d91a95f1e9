"""The leaderboard's part of a report, its CSV files and its heat map."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from baselines.experiments.ranking.leaderboard import (
    leaderboard,
    paired_differences,
    scenario_regrets,
)
from baselines.experiments.report.page import Page, with_interval
from baselines.experiments.report.plots import plain
from baselines.experiments.store.results import Stored
from baselines.experiments.store.tables import write_csv

HOW_TO_READ = (
    "Regret is the mean over agents and scenarios, ± a 95% interval over runs. The gap to the "
    "leader is paired, on the same losses. The worst scenario has the policy's highest regret. "
    "The worst ratio is to the best of the paper's four algorithms in the same scenario."
)


def shown_rows(stored: Stored) -> list[dict[str, Any]]:
    return [
        {
            "Rank": row["rank"],
            "Policy": row["policy"],
            "Regret": with_interval(row["mean_regret"], row["mean_regret_ci"]),
            "Behind leader": with_interval(row["behind_leader"], row["behind_leader_ci"]),
            "Worst scenario": row["worst_scenario"],
            "Regret there": f"{row['worst_scenario_regret']:,.0f}",
            "Worst ratio": "" if np.isnan(row["worst_ratio"]) else f"{row['worst_ratio']:.2f}",
        }
        for row in leaderboard(stored).to_dict("records")
    ]


def add_ranking(page: Page, stored: Stored) -> None:
    rows = shown_rows(stored)
    if not rows:
        return
    write_csv(page.folder / "leaderboard.csv", leaderboard(stored).to_dict("records"))
    differences = paired_differences(stored)
    write_csv(page.folder / "differences.csv", differences)
    page.text(f"Suite {stored.manifest['config']['suite']}. {HOW_TO_READ}")
    page.table(rows)
    page.figure("heat-map", _heat_map(stored), "Mean regret in each scenario. Darker is worse.")
    page.heading("Paired differences")
    page.text("The first policy's regret less the second's; differences.csv has every scenario.")
    rank = {row["Policy"]: row["Rank"] for row in rows}
    page.table(
        {
            "Policy": row["policy"],
            "Against": row["against"],
            "Difference": with_interval(row["difference"], row["difference_ci"]),
        }
        for row in differences
        if row["scenario"] == "all" and rank[row["policy"]] < rank[row["against"]]
    )


def _heat_map(stored: Stored) -> Figure:
    scenarios, regrets = scenario_regrets(stored)
    means = np.array([runs.mean(axis=0) for runs in regrets.values()])
    figure = Figure((11.5, 2.1 + 0.36 * len(means)), layout="constrained")
    axes = figure.add_subplot()
    darkest = max(means.max(), 10)
    norm = LogNorm(darkest / 200, darkest, clip=True)
    shades = np.maximum(means, darkest / 200)
    image = axes.imshow(shades, cmap="YlOrBr", norm=norm, aspect="auto")
    for (row, column), mean in np.ndenumerate(means):
        colour = "white" if norm(shades[row, column]) > 0.62 else "black"
        axes.text(column, row, f"{round(mean):,}", ha="center", va="center", size=9, color=colour)
    graphs, adversaries = zip(*(scenario.split() for scenario in scenarios), strict=True)
    axes.set_xticks(range(len(scenarios)), adversaries, rotation=30, ha="right")
    axes.set_yticks(range(len(means)), map(plain, regrets))
    axes.set(xlabel="Adversary", ylabel="Policy, best first")
    for graph in dict.fromkeys(graphs):
        first = graphs.index(graph)
        axes.axvline(first - 0.5, color="black", linewidth=1)
        axes.text(first + (graphs.count(graph) - 1) / 2, -0.65, graph, ha="center", size=11)
    figure.colorbar(image, label="Mean regret", pad=0.015, format="{x:,g}")
    return figure
