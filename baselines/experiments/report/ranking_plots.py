"""The figures of a leaderboard."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, NullLocator, StrMethodFormatter

from baselines.engine.statistics import half_width
from baselines.experiments.ranking.scored_board import network_scores
from baselines.experiments.ranking.scores import halves, worst_column
from baselines.experiments.ranking.standing import AGAINST, FRESH, Standing
from baselines.experiments.report import plots
from baselines.experiments.report.plots import plain
from coop_mab_env.arrays import Floats

_LEADERS_DRAWN = 6


def heat_map(ranked: Sequence[Standing], scored: bool) -> Figure:
    cells: dict[tuple[str, str], dict[int, float]] = {}
    for row, standing in sorted(enumerate(ranked), key=lambda item: item[1].partial):
        for column, mean in _heat_row(standing, scored).items():
            cells.setdefault(column, {})[row] = mean
    graphs = [graph for graph, _ in cells]
    columns = sorted(cells, key=lambda column: graphs.index(column[0]))
    table = np.array([[cells[c].get(row, np.nan) for c in columns] for row in range(len(ranked))])
    size = max(11.5, 2.8 + 0.36 * len(columns)), 2.1 + 0.6 * scored + 0.36 * len(ranked)
    figure = Figure(size, layout="constrained")
    axes = figure.add_subplot()
    darkest = max(np.nanmax(table), 1 if scored else 10)
    norm = LogNorm(darkest / (60 if scored else 200), darkest, clip=True)
    shades = np.maximum(table, float(norm.vmin or 0))
    image = axes.imshow(shades, cmap="YlOrBr", norm=norm, aspect="auto")
    _write_cells(axes, table, np.asarray(norm(shades)) > 0.62, decimals=scored)
    axes.set_xticks(range(len(columns)), [name for _, name in columns], rotation=40, ha="right")
    axes.set_yticks(range(len(ranked)), [plain(standing.policy) for standing in ranked])
    axes.set(xlabel="Adversary", ylabel="Policy, best first")
    graphs = [graph for graph, _ in columns]
    for graph in dict.fromkeys(graphs):
        first = graphs.index(graph)
        axes.axvline(first - 0.5, color="black", linewidth=1)
        axes.text(first + (graphs.count(graph) - 1) / 2, -0.65, graph, ha="center", size=11)
    label = "Score" if scored else "Mean regret"
    bar = figure.colorbar(image, label=label, pad=0.015, format="{x:,g}")
    bar.ax.yaxis.set_minor_formatter(LogFormatter())
    return figure


def _heat_row(standing: Standing, scored: bool) -> dict[tuple[str, str], float]:
    """By network and adversary. A suite with par has too many attacks to give each a column."""
    row = {}
    means = [float(r.mean()) for r in (standing.run_scores if scored else standing.regrets.T)]
    for entry, mean in zip(standing.entries, means, strict=True):
        losses = entry.setting["losses"]
        if standing.par is None or not losses.startswith((FRESH, AGAINST)):
            row[entry.setting["graph"], "fresh search" if losses.startswith(FRESH) else losses] = (
                mean
            )
    if standing.par is not None:
        row |= {
            (name, "worst case"): worst.value for name, worst in network_scores(standing).items()
        }
    return row


def _write_cells(axes: Axes, table: Floats, dark: Any, decimals: bool) -> None:
    for (row, column), value in np.ndenumerate(table):
        if not np.isnan(value):
            small = decimals and abs(value) < 9.95
            text = f"{round(value, 1) + 0:.1f}" if small else f"{round(value):,}"
            colour = "white" if dark[row, column] else "black"
            axes.text(column, row, text, ha="center", va="center", size=8.5, color=colour)


def difference_matrix(differences: Sequence[Mapping[str, Any]], what: str) -> Figure:
    overall = [row for row in differences if row["scenario"] == "all"]
    place = {policy: n for n, policy in enumerate(dict.fromkeys(r["policy"] for r in overall))}
    gaps, margins = np.full((2, len(place), len(place)), np.nan)
    for row in overall:
        cell = place[row["policy"]], place[row["against"]]
        gaps[cell], margins[cell] = row["difference"], row["difference_ci"]
    side = 0.48 * len(place)
    figure = Figure((max(4 + side, 6), max(2 + side, 3.6)), layout="constrained")
    axes = figure.add_subplot(facecolor="#e4e4e4")
    largest = max(np.nanmax(abs(gaps)), 1e-9)
    norm = SymLogNorm(largest / 30, vmin=-largest, vmax=largest)
    clear = np.where(abs(gaps) > margins, gaps, np.nan)
    image = axes.imshow(clear, cmap="RdBu_r", norm=norm, aspect="auto")
    _write_cells(axes, gaps, abs(clear) > largest / 6, decimals=True)
    axes.set_xticks(range(len(place)), map(plain, place), rotation=40, ha="right")
    axes.set_yticks(range(len(place)), map(plain, place))
    label = f"Difference in {what}; blue favours the row"
    figure.colorbar(image, label=label, pad=0.015, format="{x:,g}")
    return figure


def profile(ranked: Sequence[Standing]) -> Figure:
    styles = plots.policy_styles([standing.policy for standing in ranked])
    figure, (axes,) = plots.panels([""], styles)
    figure.set_size_inches(8.6, figure.get_figheight() + 0.8)
    scores = [np.sort(s.scores[:, : s.n_shared].mean(axis=0)) for s in ranked]
    grid = np.geomspace(0.1, 1.3 * max(np.max(scores), 1), 400)
    for number, (standing, ordered) in enumerate(zip(ranked, scores, strict=True)):
        shares = np.searchsorted(ordered, grid, side="right") / len(ordered)
        axes.plot(grid, shares, markevery=(7 * number % 60, 60), **styles[standing.policy])
    axes.set(xscale="log", xlabel="Score x", ylabel="Share of scenarios with a score of at most x")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.margins(x=0)
    return figure


def agents_regrets(ranked: Sequence[Standing], outside: Collection[str]) -> Figure:
    drawn = [s for n, s in enumerate(ranked) if n < _LEADERS_DRAWN or s.policy in outside]
    games = {entry.setting["graph"]: entry.game for s in drawn for entry in s.entries}
    styles = plots.policy_styles([standing.policy for standing in ranked])
    figure, panels = plots.panels(list(games), {s.policy: styles[s.policy] for s in drawn}, "y")
    for axes, (graph, game) in zip(panels, games.items(), strict=True):
        order = [
            v for v in np.argsort(game["sizes"], kind="stable") if v not in game.get("liars", ())
        ]
        sizes = np.array(game["sizes"])[order]
        par = ranked[0].par
        scale = par[graph] if par else np.sqrt(game["n_arms"] * game["horizon"] / sizes)
        for standing in drawn:
            if here := [entry for entry in standing.entries if entry.setting["graph"] == graph]:
                worst = here[worst_column(halves(entry.regrets)[0] for entry in here)]
                ratios = halves(worst.result.regret)[1][:, order] / scale
                margins = np.nan_to_num(half_width(ratios))
                style = {**styles[standing.policy], "elinewidth": 0.6}
                axes.errorbar(range(len(sizes)), ratios.mean(axis=0), margins, **style)
        ticks = np.arange(0, len(sizes), -(-len(sizes) // 12))
        axes.set_xticks(ticks, map(str, sizes[ticks]))
        axes.set(xlabel="Agents, by |N(v)|", ylabel=f"Regret / {'par' if par else '√(KT/|N(v)|)'}")
    panels[0].set_ylim(bottom=min(0, panels[0].get_ylim()[0]))
    return figure
