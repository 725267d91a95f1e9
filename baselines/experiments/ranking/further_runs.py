"""Suite 4's further runs: each entry plays on in the few scenarios that may be its worst."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from baselines.engine.statistics import half_width
from baselines.experiments.ranking.standing import standings
from baselines.experiments.store.results import Stored
from baselines.experiments.sweeps.plan import Plan
from coop_mab_env.arrays import Floats

_PRECISION = 0.6
"""Over √runs, how far any scenario's interval may reach above the worst mean, as a share of it."""
_LEAST, _MOST = 4, 128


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


def runs_wanted(scores: Sequence[Floats], own_attacks: Sequence[bool], runs: int) -> list[int]:
    counts = np.array([len(column) for column in scores])
    means = np.array([column.mean() for column in scores])
    margins = np.array([half_width(column) for column in scores])
    allowed = _PRECISION / math.sqrt(runs) * max(means.max(), 1)
    in_doubt = means + margins > means.max() + allowed
    wanted = np.where(in_doubt, np.minimum(2 * counts, _MOST * runs), counts)
    return wanted.tolist()
