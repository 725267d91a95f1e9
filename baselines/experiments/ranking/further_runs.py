"""Suite 4's further runs: each entry plays on in the few scenarios that may be its worst."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from baselines.experiments.ranking.scores import cautious_intervals
from baselines.experiments.ranking.standing import Standing, standings
from baselines.experiments.store.results import Stored
from baselines.experiments.sweeps.plan import Plan
from coop_mab_env.arrays import Floats

_PRECISION = 0.6
"""An interval may reach above the worst score by this over √runs: 13% at the default 20 runs."""
_LEAST, _MOST = 5, 160
"""A scenario that may be the worst is played between so many times `runs`."""


def with_further_runs(plan: Plan, stored: Stored, most: int) -> Plan | None:
    """The next step's plan, or None if every entry is known well enough."""
    wanted = {}
    for standing in standings(stored):
        counts = runs_wanted(standing.run_scores, standing.own_attacks, standing.runs)
        for entry, count in zip(standing.entries, counts, strict=True):
            if min(count, most) > entry.planned:
                wanted[entry.policy, entry.first_seed] = min(count, most)
    cells = [
        replace(cell, job=cell.job_of(range(runs)))
        if (runs := wanted.get((cell.label, cell.job.seeds[0])))
        else cell
        for cell in plan.cells
    ]
    return replace(plan, cells=cells) if wanted else None


def is_settled(standing: Standing) -> bool:
    scores = standing.run_scores
    return runs_wanted(scores, standing.own_attacks, standing.runs) == [*map(len, scores)]


def runs_wanted(scores: Sequence[Floats], own_attacks: Sequence[bool], runs: int) -> list[int]:
    """For each scenario of one entry, from its scores so far. Every scenario began with `runs`."""
    counts, spreads = np.array([(len(column), column.std(ddof=1)) for column in scores]).T
    means, margins = cautious_intervals(scores)
    worst = means.max()
    too_wide = means + margins > worst + _PRECISION / math.sqrt(runs) * max(worst, 1)
    # A few runs can miss a rare failure, which is likeliest in an attack on the entry itself.
    may_be_worst = (means + margins >= worst) | (own_attacks & (means + 2 * spreads > worst / 2))
    wanted = np.maximum(counts * (1 + too_wide), _LEAST * runs * may_be_worst)
    return np.minimum(wanted, _MOST * runs).astype(int).tolist()
