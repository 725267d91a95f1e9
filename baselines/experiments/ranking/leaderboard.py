"""Ranking the policies of a benchmark."""

from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from baselines.engine.statistics import half_width
from baselines.experiments.store.results import Entry, Stored
from baselines.policies.catalog import PAPER_POLICIES
from coop_mab_env.arrays import Floats


def scenario_name(entry: Entry) -> str:
    return f"{entry.setting['graph']} {entry.setting['losses']}"


def scenario_regrets(stored: Stored) -> tuple[list[str], dict[str, Floats]]:
    """The scenarios, and a (runs, scenarios) array for each policy that finished, best first."""
    runs = stored.manifest["config"]["runs"]
    n_scenarios = len(stored.manifest["cells"]) // len(stored.policies)
    scenarios, regrets = [], {}
    for policy in stored.policies:
        entries = [entry for entry in stored.select(policy) if len(entry.regrets) == runs]
        if len(entries) == n_scenarios:
            scenarios = list(map(scenario_name, entries))
            regrets[policy] = np.column_stack([entry.regrets for entry in entries])
    return scenarios, dict(sorted(regrets.items(), key=lambda item: item[1].mean()))


def leaderboard(stored: Stored) -> pd.DataFrame:
    """Ranked by mean regret over the scenarios. `_ci` columns are half-widths of 95% intervals.

    `behind_leader` is paired: each run's difference is taken on the same losses. `worst_ratio` is
    the largest, over scenarios, of the regret over that of the best of the paper's four there.
    """
    scenarios, regrets = scenario_regrets(stored)
    of_the_paper = [regrets[name].mean(axis=0) for name in PAPER_POLICIES if name in regrets]
    complete = len(of_the_paper) == len(PAPER_POLICIES)
    reference = np.min(of_the_paper, axis=0) if complete else np.nan
    rows = []
    for rank, (policy, runs) in enumerate(regrets.items(), 1):
        leader, means = next(iter(regrets.values())), runs.mean(axis=0)
        rows.append(
            {
                "rank": rank,
                "policy": policy,
                **_estimate("mean_regret", runs.mean(axis=1)),
                **_estimate("behind_leader", (runs - leader).mean(axis=1)),
                "worst_scenario": scenarios[means.argmax()],
                "worst_scenario_regret": float(means.max()),
                "worst_ratio": float(np.max(means / np.where(reference > 0, reference, np.nan))),
            }
        )
    return pd.DataFrame(rows)


def paired_differences(stored: Stored) -> list[dict[str, Any]]:
    """For every two policies: the first's regret less the second's, overall and by scenario."""
    scenarios, regrets = scenario_regrets(stored)
    rows = []
    for first, second in permutations(regrets, 2):
        gaps = regrets[first] - regrets[second]
        for scenario, gap in zip(["all", *scenarios], [gaps.mean(axis=1), *gaps.T], strict=True):
            pair = {"policy": first, "against": second, "scenario": scenario}
            rows.append({**pair, **_estimate("difference", gap)})
    return rows


def _estimate(name: str, samples: Floats) -> dict[str, float]:
    return {name: float(samples.mean()), f"{name}_ci": float(half_width(samples))}
