"""How often a board's intervals hold the truth, on its own kind of runs.

One board stands for the truth, and new boards are drawn from its runs.
Usage: python benchmarks/intervals.py [TRACK [RUNS]]. It keeps the runs in results/, to go on later.
"""

import sys
from pathlib import Path

import numpy as np
from timing import print_head, print_row

from baselines import benchmark
from baselines.experiments.ranking import scores
from baselines.experiments.ranking.further_runs import runs_wanted
from baselines.experiments.ranking.standing import standings
from baselines.experiments.store.results import read_folder

RUNS, BOARDS, POOL_SEED = 20, 100, 3


def drawn_board(pool, own_attacks, has_further_runs, rng):
    drawn = [rng.choice(runs, RUNS) for runs in pool]
    while has_further_runs and (wanted := runs_wanted(drawn, own_attacks, RUNS)) != [
        *map(len, drawn)
    ]:
        listed = zip(drawn, pool, wanted, strict=True)
        drawn = [np.append(so_far, rng.choice(runs, n - len(so_far))) for so_far, runs, n in listed]
    return drawn


def worst_score(drawn, scenarios, has_further_runs):
    """Its value and margin. The bootstrap is skipped where only the ranks need it."""
    if has_further_runs:
        return scores.highest_mean(drawn)[1:]
    _, worst = scores.crossed_worst_score(drawn, scenarios)
    return worst.value, worst.margin


if __name__ == "__main__":
    track = sys.argv[1] if sys.argv[1:] else "core"
    runs, folder = int(sys.argv[2]) if sys.argv[2:] else RUNS, Path("results", f"pool-{track}")
    benchmark(suite=4, track=track, runs=runs, seed=POOL_SEED, out=folder)
    stored, rng = read_folder(folder), np.random.default_rng(1)
    print_head("Policy", "Truth", "Covered", "Mean error", "Mean half-width", "Widest")
    for entry in standings(stored):
        pool, further = entry.run_scores, stored.has_further_runs
        truth = max(map(np.mean, pool))
        boards = (drawn_board(pool, entry.own_attacks, further, rng) for _ in range(BOARDS))
        values, margins = np.transpose([worst_score(b, entry.scenarios, further) for b in boards])
        shares = np.mean(abs(values - truth) <= margins), values.mean() / truth - 1
        print_row(
            f"`{entry.policy}`",
            f"{truth:.2f}",
            *(f"{share:.0%}" for share in shares),
            *(f"{margin:.2f}" for margin in (margins.mean(), margins.max())),
        )
