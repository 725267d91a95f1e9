"""How often a board's intervals cover, and how short boards agree, on its own kind of runs.

A pool of runs stands for the truth, and boards are drawn from it.
Usage: python benchmarks/intervals.py [SUITE [FOLDER]]. Runs already in FOLDER are not played again.
"""

import sys
from pathlib import Path

import numpy as np
from timing import print_head, print_row

from baselines import benchmark
from baselines.experiments.ranking import scores
from baselines.experiments.ranking.scored_board import FEWEST_RUNS, worst_agent_score
from baselines.experiments.ranking.standing import standings
from baselines.experiments.store.results import read_folder

POOL, BOARDS = 200, 50
POOL_SEED = 3
"""Suite 3's estimator was chosen on seed 2."""


def truths(agents):
    """The worst score, the worst agent's and the typical one, from a table for each scenario."""
    means = np.array([table.mean() for table in agents])
    return means.max(), max(table.mean(axis=0).max() for table in agents), means.clip(0).mean()


def estimates(agents, names, suite):
    table = np.column_stack([each.mean(axis=1) for each in agents])
    _, worst = (scores.worst_score if suite == 2 else scores.crossed_worst_score)(table, names)
    return worst, worst_agent_score(agents, names, worst), scores.typical_score(table, names)


if __name__ == "__main__":
    suite = int(sys.argv[1]) if sys.argv[1:] else 3
    folder = sys.argv[2] if sys.argv[2:] else f"results/pool-{suite}"
    benchmark(suite=suite, runs=POOL, seed=POOL_SEED, out=folder)
    entries = standings(read_folder(Path(folder)))
    pool, names = [entry.agent_scores for entry in entries], entries[0].scenarios
    truth, rng = np.array([*map(truths, pool)]), np.random.default_rng(1)
    covers = ("Worst score covered", "Worst agent on average covered", "Typical score covered")
    ends = "Worst score's mean error", "The true leader alone in rank 1", "Least covered"
    print_head("Runs", *covers, *ends)
    for runs in (FEWEST_RUNS, 40 if suite == 2 else 20):
        rows, covered = [], []
        for _ in range(BOARDS):
            drawn = rng.integers(POOL, size=(len(names), runs))
            boards = ([t[picked] for t, picked in zip(e, drawn, strict=True)] for e in pool)
            found = [estimates(agents, names, suite) for agents in boards]
            values = np.array([[estimate.value for estimate in three] for three in found])
            margins = np.array([[estimate.margin for estimate in three] for three in found])
            order = values[:, 0].argsort()
            ranks = scores.shared_ranks([found[place][0] for place in order])
            leads = order[0] == truth[:, 0].argmin() and ranks[1] > 1
            error = np.mean(values[:, 0] / truth[:, 0] - 1)
            covered.append(abs(values - truth) <= margins)
            rows.append([*covered[-1].mean(axis=0), error, leads])
        by_entry = np.mean(covered, axis=0)[:, 0]
        least = ", ".join(
            f"`{entries[n].policy}` {by_entry[n]:.0%}" for n in by_entry.argsort()[:3]
        )
        print_row(runs, *(f"{share:.0%}" for share in np.mean(rows, axis=0)), least)
