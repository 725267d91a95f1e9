"""Find the best of a few candidates, by spending runs on those that are still in doubt."""

from collections.abc import Callable, Iterator

import numpy as np

from baselines.engine.statistics import half_width
from coop_mab_env.arrays import Floats, Ints

FIRST_HEAT = 8
FAILED = 1e100
"""The cost of a run that failed: above any other, and still finite when it is squared."""
_CAUTION = 1.5
"""How many half-widths of a 95% interval a candidate must trail by, since it is tested often."""


def race(n_candidates: int, costs: Callable[[Ints, int], Floats], allowed: int) -> Iterator[Ints]:
    """After each heat, the candidates that are left, best first.

    Each heat doubles the runs, on seeds that all share. It ends when one candidate is left, or
    when the `allowed` runs are spent.

    Args:
        costs: Plays some candidates on so many fresh seeds, and gives a row for each.
    """
    left, so_far = np.arange(n_candidates), np.empty((n_candidates, 0))
    while len(left) > 1:
        runs = max(so_far.shape[1], FIRST_HEAT)
        allowed -= runs * len(left)
        so_far = np.hstack([so_far, np.minimum(costs(left, runs), FAILED)])
        order = np.argsort(so_far.mean(axis=1), kind="stable")
        yield left[order]
        behind = (so_far[order] - so_far[order[0]]).T
        in_doubt = behind.mean(axis=0) < _CAUTION * half_width(behind)
        in_doubt &= so_far[order].max(axis=1) < FAILED  # one that failed is out
        in_doubt[0] = True
        kept = order[in_doubt][: max(allowed, 0) // so_far.shape[1]]
        left, so_far = left[kept], so_far[kept]
