"""How each entry's regret grows with the horizon under adaptive attack, on two agents.

It also draws docs/images/growth.png. Each entry meets the scenario of the adaptive track's
`long-pair` that is its worst on some seeds, and is measured on others.
"""

import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from timing import print_head, print_row

from baselines import simulate
from baselines.experiments.ranking import suite4
from baselines.experiments.report import plots
from coop_mab_env import parallel_env

TRACK, NETWORK = suite4.frozen_track("adaptive"), "long-pair"
HORIZONS = np.array([1000, 10_000, 100_000])
CHOOSING, MEASURING = {"runs": 8, "seed": 30}, {"runs": 24, "seed": 31}
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "growth.png"


def played(entry, scenario, horizon, **how):
    env = parallel_env(**TRACK.options(NETWORK, scenario.losses) | {"horizon": int(horizon)})
    return simulate(entry.policy, env, **how, **entry.params)


def measured(entry):
    """Its worst scenario, and the means and half-widths at each horizon."""
    scenarios = (scenario for scenario in TRACK.scenarios() if scenario.network == NETWORK)
    worst = max(scenarios, key=lambda s: played(entry, s, HORIZONS[1], **CHOOSING).mean_regret)
    results = [played(entry, worst, T, **MEASURING, jobs=os.cpu_count()) for T in HORIZONS]
    return worst, *np.transpose([(r.mean_regret, r.interval[1] - r.mean_regret) for r in results])


def draw(curves):
    figure = Figure((8.2, 4.8), layout="constrained")
    axes, styles = figure.add_subplot(), plots.policy_styles(list(curves))
    for label, (means, margins) in sorted(curves.items(), key=lambda item: -item[1][0][-1]):
        roots = np.sqrt(HORIZONS)
        axes.errorbar(
            HORIZONS, means / roots, margins / roots, label=label, elinewidth=0.6, **styles[label]
        )
    axes.set(xscale="log", yscale="log", xlabel="Horizon T (rounds)", ylabel="Regret / √T")
    axes.set_xticks(HORIZONS, [f"{horizon:,}" for horizon in HORIZONS])
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    print_head("Policy", "Attack", *(f"T = {horizon:,}" for horizon in HORIZONS), "Exponent")
    curves = {}
    for entry in TRACK.entries:
        worst, means, margins = measured(entry)
        curves[entry.label] = means, margins
        cells = (
            f"{mean:,.0f} ± {margin:,.0f}" for mean, margin in zip(means, margins, strict=True)
        )
        exponent = np.polyfit(np.log(HORIZONS), np.log(means), 1)[0]
        print_row(f"`{entry.label}`", worst.adversary, *cells, f"{exponent:.2f}")
    draw(curves)
