"""How often suite 2's intervals cover, and how its short boards agree, on its own kind of runs.

A pool of 100 runs stands for the truth, and boards are drawn from it.
Usage: python benchmarks/intervals.py [FOLDER]. Runs already in FOLDER are not played again.
"""

import sys
from pathlib import Path

import numpy as np
from timing import print_head, print_row

from baselines import benchmark
from baselines.experiments.ranking.scores import typical_score, worst_score
from baselines.experiments.ranking.standing import standings
from baselines.experiments.store.results import read_folder

POOL, BOARDS = 100, 100
FRAGILE = 5
"""A worst score above this is linear regret."""

if __name__ == "__main__":
    folder = sys.argv[1] if sys.argv[1:] else "results/pool"
    benchmark(suite=2, runs=POOL, seed=2, out=folder)
    entries = standings(read_folder(Path(folder)))
    pool, names = np.array([entry.scores for entry in entries]), entries[0].scenarios
    worst, typical = pool.mean(axis=1).max(axis=1), pool.mean(axis=1).clip(0).mean(axis=1)
    rng = np.random.default_rng(1)
    print_head(
        "Runs", "Worst covered", "Typical covered", "Mean error", "Same leader", "Same fragile"
    )
    for runs in (10, 40):
        rows = []
        for _ in range(BOARDS):
            drawn = pool[:, rng.integers(POOL, size=(runs, len(names))), np.arange(len(names))]
            found = [(worst_score(each, names)[1], typical_score(each, names)) for each in drawn]
            values, margins = np.transpose([[(e.value, e.margin) for e in pair] for pair in found])
            covered = (abs(values - [worst, typical]) <= margins).mean(axis=1)
            leader = values[0].argmin() == worst.argmin()
            fragile = np.array_equal(values[0] > FRAGILE, worst > FRAGILE)
            rows.append([*covered, np.mean(values[0] / worst - 1), leader, fragile])
        print_row(runs, *(f"{share:.0%}" for share in np.mean(rows, axis=0)))
