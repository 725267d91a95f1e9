"""Each city's regret on the Abilene backbone, with equal delays and with delays from link lengths.

Needs the `topozoo` extra. The network is from the Internet Topology Zoo (Knight et al., 2011),
through TopoHub (Jurkiewicz, 2023). Saves backbone.png.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from baselines import simulate
from coop_mab_env import parallel_env

KM_A_ROUND = 50
RUNS = 100
game = {"graph": "topozoo:Abilene", "horizon": 2000}

unequal = parallel_env(**game, delay="dist", delay_unit=KM_A_ROUND)
seats = [unequal.seat(agent) for agent in unequal.possible_agents]
mean_delay = round(np.mean([delay for seat in seats for delay in seat.delays]))
equal = parallel_env(**game, delay=mean_delay)

slowest = np.array([max(seat.delays) for seat in seats])
order = np.argsort(slowest, kind="stable")
cities = list(unequal.labels.values())
games = {f"{mean_delay} rounds on every link": (equal, "o"), "By link length": (unequal, "s")}

figure = Figure((10, 4.2), layout="constrained")
policies = ["cftrl", "dftrl", "adaptive-ftrl"]
for axes, policy in zip(figure.subplots(1, 3, sharey=True), policies, strict=True):
    for name, (env, marker) in games.items():
        regret = simulate(policy, env, runs=RUNS).regret[:, order]
        margin = stats.t.ppf(0.975, RUNS - 1) * stats.sem(regret)
        means = regret.mean(axis=0)
        axes.errorbar(means, range(len(order)), xerr=margin, fmt=marker, label=name)
        print(
            f"{policy:14} {name:24} mean {means.mean():.0f}, {means.min():.0f} to {means.max():.0f}"
        )
    axes.set(title=policy, xlabel="Regret, with 95% interval")
    axes.grid(axis="y", color="#ececec")
first = figure.axes[0]
first.set_yticks(range(len(order)), [f"{cities[i]} ({slowest[i]})" for i in order])
first.set_ylabel("City (its slowest link, in rounds)")
figure.legend(*first.get_legend_handles_labels(), loc="outside lower center", ncols=2)
figure.savefig("backbone.png", dpi=110)
