"""The paper's four policies and a lone Exp3, at their theorems' rates and at tuned ones."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from baselines import simulate, tune
from coop_mab_env import parallel_env

POLICIES = ["cftrl", "dftrl", "center-exp3", "exp3-coop", "exp3"]
MEANING = """
Six agents in a ring face 10 arms. Lower regret is better, and exp3 ignores its neighbours.
A theorem's rate is a slow one, safe against any losses. On this easy game the rates matter more
than the messages, so exp3 beats two policies that cooperate. With each rate tuned for this game,
on other seeds, cooperation wins. `coop-mab benchmark --suite 4` shows what such haste can cost."""

env = parallel_env(graph="cycle:6", n_arms=10, horizon=1000, delay=1)
figure = Figure((9, 3.8), layout="constrained")
panels = figure.subplots(1, 2, sharey=True)
print(f"{'Regret at':12} {'theorem':>13} {'tuned':>13} {'rate':>7}")
for name in POLICIES:
    tuned = tune(name, env, {"learning_rate": (0.001, 1.0)}, seed=1, progress=False).params
    results = simulate(name, env, runs=100), simulate(name, env, runs=100, **tuned)
    cells = (f"{r.mean_regret:6.1f} ± {r.interval[1] - r.mean_regret:4.1f}" for r in results)
    print(f"{name:12}", *cells, f"{tuned['learning_rate']:7.3f}")
    alone = {"label": "exp3, alone", "color": "black", "linestyle": "--"}
    for panel, result in zip(panels, results, strict=True):
        curve = np.append(0, result.rounds), np.append(0, result.curve.mean(axis=0))
        panel.plot(*curve, **(alone if name == "exp3" else {"label": name}))
for panel, title in zip(panels, ["At the theorems' rates", "At tuned rates"], strict=True):
    panel.set(title=title, xlabel="Round")
    panel.spines[["top", "right"]].set_visible(False)
panels[0].set_ylabel("Regret, mean over agents and 100 runs")
panels[1].legend(frameon=False)
Path("results").mkdir(exist_ok=True)
figure.savefig("results/demo.png", dpi=130)
print(MEANING, "\nPicture: results/demo.png", sep="\n")
