"""The picture of what `stress` found: the adversary, and the regret that it causes."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.experiments.ranking.stress import WorstCase
from baselines.experiments.report import plots
from coop_mab_env import Hunter, Segments

_MOST_ARMS_NAMED = 4


def worst_case_figure(case: WorstCase, policy: str, n_arms: int) -> Figure:
    adversary, horizon = case.adversary, int(case.result.rounds[-1])
    title = f"The worst case found for {plots.plain(policy)}"
    if isinstance(adversary, Segments):
        figure = Figure((7.6, 6), layout="constrained")
        above, below = figure.subplots(2, sharex=True)
        _draw_means(above, adversary, horizon, n_arms)
        if (listed := adversary.least_arms) <= _MOST_ARMS_NAMED:
            figure.legend(loc="outside lower center", ncols=listed, frameon=False, reverse=True)
        hold = f"; each coin is held for {adversary.hold:,} rounds" * (adversary.hold > 1)
        above.set_title(title + hold, size=11)
    else:  # its losses differ from run to run, so it is told in words
        figure = Figure((7.6, 4.8), layout="constrained")
        figure.suptitle(title, size=11)
        below = figure.add_subplot()
        below.set_title(
            textwrap.fill(_in_words(adversary, horizon, n_arms), 100), size=9, loc="left"
        )
        highest = np.percentile(case.result.curve, 90, axis=0)
        below.plot(case.result.rounds, highest, color="#999999", lw=1)
        below.annotate("90th percentile", (horizon, highest[-1]), ha="right", va="bottom")
    plots.draw_curves(below, {policy: case.result}, plots.policy_styles([policy]))
    below.set_ylabel(plots.REGRET)
    for axes in figure.axes:
        plots.tidy(axes)
    return figure


def _draw_means(axes: Axes, adversary: Segments, horizon: int, n_arms: int) -> None:
    segments, listed = adversary.segments, adversary.least_arms
    ends = horizon * np.array([0, *(segment["until"] for segment in segments)])
    for arm in reversed(range(listed)):
        means = [segment["means"][min(arm, len(segment["means"]) - 1)] for segment in segments]
        rest = arm == listed - 1 and listed < n_arms
        name = f"The other {n_arms - arm:,} arms" if rest else f"Arm {'ABCD'[arm % 4]}"
        style: Any = {"color": "#bbbbbb", "lw": 5} if rest else {"color": f"C{arm}", "lw": 1.8}
        axes.stairs(means, ends, baseline=None, label=name, ls="--" if arm == 1 else "-", **style)
    axes.set(ylabel="Mean loss", ylim=(-0.05, 1.05))


def _in_words(hunter: Hunter, horizon: int, n_arms: int) -> str:
    first, held = hunter.timing(horizon)
    opening = "Up to round {:,}, one arm loses {:g} and the others {:g}.".format(
        first, *hunter.opening
    )
    if first >= horizon:
        return opening
    sentences = [
        opening if first else "",
        "The target, the team's {} arm, loses {:g} and the others {:g}.".format(
            hunter.aim, *hunter.attack
        ),
        f"A new target is taken after every {held:,} of the rounds."
        if first + held < horizon
        else "",
    ]
    if hunter.found:
        sentences.append(f"Once its chance passes {hunter.found / n_arms:.2g}, all arms lose 0.")
    return " ".join(filter(None, sentences))
