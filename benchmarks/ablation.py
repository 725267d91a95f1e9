"""adaptive-ftrl with each of its parts turned off, and its regret as the horizon grows."""

import tempfile

import numpy as np
from timing import print_head, print_row

from baselines import benchmark, load_results, simulate
from baselines.policies.catalog import PAPER_POLICIES
from coop_mab_env import parallel_env
from coop_mab_env.losses.synthetic import ADVERSARIES

VARIANTS = {
    "Whole": {},
    "`lean=False`": {"lean": False},
    "`baseline=False`": {"baseline": False},
    "`on_arrival=False`": {"on_arrival": False},
    "All three off": {"lean": False, "baseline": False, "on_arrival": False},
}

if __name__ == "__main__":
    entries = [{"name": "adaptive-ftrl", "label": label, **off} for label, off in VARIANTS.items()]
    with tempfile.TemporaryDirectory() as folder:
        benchmark([*PAPER_POLICIES, *entries], only=True, out=folder)
        means = load_results(folder).pivot_table("regret", ["losses", "graph"], "policy")
    ratios = means[list(VARIANTS)].div(means[list(PAPER_POLICIES)].min(axis=1), axis=0)
    print_head("Adversary", *VARIANTS)
    for losses, rows in ratios.groupby("losses"):
        print_row(f"`{losses}`", *(f"{rows[v].min():.2f} to {rows[v].max():.2f}" for v in VARIANTS))

    # The suite has no unequal delays, which is where `on_arrival` should matter.
    env = parallel_env("topozoo:Abilene", horizon=2000, delay="dist", delay_unit=10)
    best = np.min([simulate(name, env, 20).mean_regret for name in PAPER_POLICIES])
    regrets = (simulate("adaptive-ftrl", env, 20, **off).mean_regret for off in VARIANTS.values())
    print_row("`bernoulli` on Abilene", *(f"{regret / best:.2f}" for regret in regrets))

    horizons = [10**3, 10**4, 10**5, 10**6]
    print_head("Regret at T =", *(f"{horizon:,}" for horizon in horizons))
    for losses in ADVERSARIES:
        games = (parallel_env(horizon=horizon, losses=losses) for horizon in horizons)
        print_row(
            f"`{losses}`", *(f"{simulate('adaptive-ftrl', g).mean_regret:,.0f}" for g in games)
        )
