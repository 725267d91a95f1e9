"""Suite 1's board: by mean regret over the scenarios."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np

from baselines.engine.statistics import half_width
from baselines.experiments.ranking.standing import Standing, standings
from baselines.experiments.store.results import Stored
from baselines.policies.catalog import PAPER_POLICIES
from coop_mab_env.arrays import Floats


def rows(stored: Stored) -> Iterator[dict[str, Any]]:
    """`_ci` columns are half-widths of 95% intervals.

    `behind_leader` is paired: each run's difference is taken on the same losses. `worst_ratio` is
    the largest, over scenarios, of the regret over that of the best of the paper's four there.
    """
    ranked = in_order(stored)
    regrets = {standing.policy: standing.regrets for standing in ranked if not standing.partial}
    of_the_paper = [regrets[name].mean(axis=0) for name in PAPER_POLICIES if name in regrets]
    complete = len(of_the_paper) == len(PAPER_POLICIES)
    reference = np.min(of_the_paper, axis=0) if complete else np.nan
    for rank, standing in enumerate(ranked, 1):
        runs, means = standing.regrets, standing.regrets.mean(axis=0)
        leader = np.nan if standing.partial else ranked[0].regrets
        best = np.nan if standing.partial else np.where(reference > 0, reference, np.nan)
        yield {
            "rank": None if standing.partial else rank,
            "policy": standing.policy,
            **_estimate("mean_regret", runs.mean(axis=1)),
            **_estimate("behind_leader", (runs - leader).mean(axis=1)),
            "worst_scenario": standing.scenarios[means.argmax()],
            "worst_scenario_regret": float(means.max()),
            "worst_ratio": float(np.max(means / best)),
            **standing.marks,
        }


def in_order(stored: Stored) -> list[Standing]:
    return sorted(standings(stored), key=lambda entry: (entry.partial, entry.regrets.mean()))


def paired_differences(stored: Stored) -> Iterator[dict[str, Any]]:
    """For every two policies: the first's regret less the second's, overall and by scenario."""
    for first, second in permutations([s for s in in_order(stored) if not s.partial], 2):
        gaps = first.regrets - second.regrets
        named = zip(["all", *first.scenarios], [gaps.mean(axis=1), *gaps.T], strict=True)
        for scenario, gap in named:
            pair = {"policy": first.policy, "against": second.policy, "scenario": scenario}
            yield {**pair, **_estimate("difference", gap)}


def _estimate(name: str, samples: Floats) -> dict[str, float]:
    return {name: float(samples.mean()), f"{name}_ci": float(half_width(samples))}
