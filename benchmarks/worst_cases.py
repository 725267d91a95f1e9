"""What `stress` finds at its default budget, beside the worst named adversary."""

import sys
import time

from timing import print_head, print_row

from baselines import simulate, stress
from coop_mab_env import parallel_env
from coop_mab_env.losses.synthetic import ADVERSARIES

GAMES = {"cycle:6": 1, "star:10": 30}
POLICIES = [
    *((name, {}) for name in ("coop-thompson", "coop-ucb", "exp3-coop", "tsallis-inf", "cftrl")),
    ("cftrl", {"learning_rate": 0.1}),
    ("adaptive-ftrl", {}),
]


def cells(policy: str, params: dict[str, float], graph: str, seed: int) -> list[str]:
    envs = [parallel_env(graph, 10, 4000, GAMES[graph], name) for name in ADVERSARIES]
    named = max(simulate(policy, env, 50, **params).mean_regret for env in envs)
    started = time.perf_counter()
    found = stress(policy, envs[0], seed=seed, progress=False, **params)
    margin = found.interval[1] - found.regret
    seconds = time.perf_counter() - started
    return [f"{named:,.0f} → {found.regret:,.0f} ± {margin:,.0f}", f"{seconds:.0f}"]


if __name__ == "__main__":
    seed = int(sys.argv[1]) if sys.argv[1:] else 0
    print_head("Policy", *(c for g, d in GAMES.items() for c in (f"`{g}`, d = {d}", "Seconds")))
    for policy, params in POLICIES:
        label = f"`{policy}`" + "".join(f", η = {rate}" for rate in params.values())
        print_row(label, *(cell for graph in GAMES for cell in cells(policy, params, graph, seed)))
