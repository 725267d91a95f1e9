"""What one liar among six agents does to trusting policies, and to the guarded one.

Saves liar.png. A number on the command line sets the runs.
"""

import sys

from matplotlib.figure import Figure

from baselines import simulate
from coop_mab_env import parallel_env

RUNS = int(sys.argv[1]) if sys.argv[1:] else 100
POLICIES = {
    "cftrl": ("#0072b2", "-."),
    "dftrl": ("#d55e00", "--"),
    "adaptive-ftrl": ("#009e73", (0, (6, 1, 1, 1, 1, 1))),
    "guarded-ftrl": ("#000000", "-"),
    "tsallis-inf": ("#888888", ":"),
}
# On a complete graph agent_0 is CFTRL's center, so agent_1 lies as an ordinary neighbour.
GAMES = {
    "No liar": {},
    "One liar flips its losses": {"liars": ["agent_1"], "lie": "flip"},
    "One liar smears the best arm": {"liars": ["agent_1"], "lie": "smear"},
}

figure = Figure((10, 3.9), layout="constrained")
for axes, (title, lying) in zip(figure.subplots(1, 3, sharey=True), GAMES.items(), strict=True):
    env = parallel_env("complete:6", n_arms=10, horizon=3000, **lying)
    for policy, (colour, style) in POLICIES.items():
        result = simulate(policy, env, runs=RUNS, seed=1)
        label = "tsallis-inf, each agent alone" if policy == "tsallis-inf" else policy
        axes.plot(result.rounds, result.curve.mean(axis=0), c=colour, ls=style, label=label)
        margin = result.interval[1] - result.mean_regret
        print(f"{title:30}{policy:15} {result.mean_regret:4.0f} ± {margin:.0f}")
    axes.set(title=title, xlabel="Round", xlim=(0, env.horizon))
    axes.spines[["top", "right"]].set_visible(False)
first = figure.axes[0]
first.set(ylabel="Mean regret of the honest agents", ylim=(0, None))
figure.legend(*first.get_legend_handles_labels(), loc="outside lower center", ncols=5)
figure.savefig("liar.png", dpi=110)
