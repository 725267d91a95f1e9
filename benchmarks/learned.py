"""Default training on three seeds, against the better of CFTRL and DFTRL on unseen episodes.

Usage: python benchmarks/learned.py [FOLDER]. Models already in FOLDER are not trained again.
"""

import sys
import time
from pathlib import Path

from timing import print_head, print_row

from baselines import simulate
from baselines.learned import train
from coop_mab_env import parallel_env

SEEDS = (0, 1, 2)
RUNS = 200
GAMES = [
    ("cycle:6", 10, 200),
    ("karate", 20, 200),
    ("star:10", 5, 200),
    ("complete:3", 3, 200),
    ("grid:4,4", 40, 200),
    ("path:2", 30, 200),
    ("cycle:6", 10, 1000),
]

if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else "results/models")
    models = [folder / f"model-{seed}.zip" for seed in SEEDS]
    for seed, model in zip(SEEDS, models, strict=True):
        if not model.exists():
            started = time.perf_counter()
            train(model, seed=seed)
            print(f"Seed {seed} trained in {time.perf_counter() - started:.0f} s")
    print_head("Graph", "K", "T", "Better FTRL", *(f"Seed {seed}" for seed in SEEDS))
    for graph, n_arms, horizon in GAMES:
        env = parallel_env(graph, n_arms, horizon)
        ftrl = min(simulate(name, env, RUNS).mean_regret for name in ("cftrl", "dftrl"))
        regrets = [simulate(model, env, RUNS, jobs=2).mean_regret for model in models]
        cells = (f"{regret:.1f} ({regret / ftrl:.2f})" for regret in regrets)
        print_row(f"`{graph}`", n_arms, horizon, f"{ftrl:.1f}", *cells)
