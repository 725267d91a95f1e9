"""The picture of what `stress` found: the adversary's means, and the regret that they cause."""

import numpy as np
from matplotlib.figure import Figure

from baselines.experiments.ranking.stress import WorstCase
from baselines.experiments.report import plots

_MOST_ARMS_NAMED = 4


def worst_case_figure(case: WorstCase, policy: str, n_arms: int) -> Figure:
    segments, horizon = case.adversary.segments, int(case.result.rounds[-1])
    figure = Figure((7.6, 6), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    ends = horizon * np.array([0, *(segment["until"] for segment in segments)])
    listed = case.adversary.least_arms
    for arm in reversed(range(listed)):
        means = [segment["means"][min(arm, len(segment["means"]) - 1)] for segment in segments]
        rest = arm == listed - 1 and listed < n_arms
        name = f"The other {n_arms - arm:,} arms" if rest else f"Arm {'ABCD'[arm % 4]}"
        style = {"color": "#bbbbbb", "lw": 5} if rest else {"color": f"C{arm}", "lw": 1.8}
        above.stairs(means, ends, baseline=None, label=name, ls="--" if arm == 1 else "-", **style)
    if listed <= _MOST_ARMS_NAMED:
        figure.legend(loc="outside lower center", ncols=listed, frameon=False, reverse=True)
    hold = f"; each coin is held for {case.adversary.hold:,} rounds" * (case.adversary.hold > 1)
    above.set(ylabel="Mean loss", ylim=(-0.05, 1.05))
    above.set_title(f"The worst case found for {plots.plain(policy)}{hold}", size=11)
    plots.draw_curves(below, {policy: case.result}, plots.policy_styles([policy]))
    below.set_ylabel(plots.REGRET)
    for axes in (above, below):
        plots.tidy(axes)
    return figure
