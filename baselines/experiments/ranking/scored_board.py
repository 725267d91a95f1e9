"""The board from suite 2 on: by the score in each entry's worst scenario."""

import functools
from collections.abc import Callable, Iterator, Sequence
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from baselines.engine.statistics import half_width, percentile_90
from baselines.experiments.ranking import scores
from baselines.experiments.ranking.further_runs import is_settled
from baselines.experiments.ranking.scores import Estimate
from baselines.experiments.ranking.standing import Standing, standings, suite_number
from baselines.experiments.store.results import Stored
from coop_mab_env.arrays import Floats

FEWEST_RUNS = 10
_CLEARLY_DIFFERENT = 1.25
"""Entries whose scores differ by this factor should not share a rank in silence."""


class _Placed(NamedTuple):
    standing: Standing
    scenario: int
    worst: Estimate
    rank: int | None


@functools.lru_cache(1)  # a report asks several times
def _placed(stored: Stored) -> list[_Placed]:
    finished = (s for s in standings(stored) if not stored.is_unfinished or is_settled(s))
    placed = [_Placed(standing, *_worst(standing), None) for standing in finished]
    placed.sort(key=lambda entry: (entry.standing.partial, entry.worst.value))
    ranks = scores.shared_ranks([entry.worst for entry in placed if not entry.standing.partial])
    ranked = [entry._replace(rank=rank) for entry, rank in zip(placed, ranks, strict=False)]
    return ranked + placed[len(ranks) :]


def _estimator(standing: Standing) -> Callable[..., tuple[int, Estimate]]:
    return scores.highest_score if standing.has_further_runs else scores.crossed_worst_score


def _worst(standing: Standing) -> tuple[int, Estimate]:
    if standing.par is None:
        return scores.worst_score(standing.scores, standing.scenarios)
    return _estimator(standing)(standing.run_scores, standing.scenarios)


def in_order(stored: Stored) -> list[Standing]:
    return [entry.standing for entry in _placed(stored)]


def rows(stored: Stored) -> Iterator[dict[str, Any]]:
    """`_ci` columns are half-widths of 95% intervals. A partial entry has no rank."""
    return map(dict, _rows(stored))


@functools.lru_cache(1)
def _rows(stored: Stored) -> list[dict[str, Any]]:
    listed = []
    for standing, scenario, worst, rank in _placed(stored):
        shared = slice(standing.n_shared)
        typical = scores.typical_score(standing.scores[:, shared], standing.scenarios[shared])
        row = {
            "rank": rank,
            "policy": standing.policy,
            **_columns("worst_score", worst),
            "worst_scenario": standing.scenarios[scenario],
            **_columns("typical_score", typical),
        }
        if suite_number(stored) >= 3:
            row |= _columns(
                "worst_agent_score",
                worst_agent_score(standing.agent_scores, standing.scenarios, worst),
            )
        if stored.manifest["config"].get("track") == "messages":
            row["bits"] = float(np.mean([entry.result.bits for entry in standing.entries[shared]]))
        if stored.manifest["config"].get("track") == "adaptive":
            there = standing.entries[scenario].regrets
            row |= {"regret": float(there.mean()), "regret_p90": percentile_90(there)}
            row["p90_score"] = max(map(percentile_90, standing.run_scores))
        row |= standing.marks
        if suite_number(stored) == 4:
            row["stressed"] = any(standing.own_attacks)
        listed.append(row)
    return listed


def _columns(name: str, estimate: Estimate) -> dict[str, float]:
    return {name: estimate.value, f"{name}_ci": estimate.margin}


def worst_agent_score(
    by_scenario: Sequence[Floats], scenarios: Sequence[str], worst: Estimate
) -> Estimate:
    """Of the worst agent on average, in any scenario.

    Noise may put it below the `worst` mean over agents, where the true value cannot lie.
    """
    _, found = scores.crossed_worst_score(by_scenario, scenarios)
    return found._replace(value=max(found.value, worst.value))


def network_scores(standing: Standing) -> dict[str, Estimate]:
    """The worst score on each network alone."""
    found: dict[str, dict[str, Floats]] = {}
    listed = standing.entries, standing.scenarios, standing.run_scores
    for entry, scenario, runs in zip(*listed, strict=True):
        found.setdefault(entry.setting["graph"], {})[scenario] = runs
    return {n: _estimator(standing)([*runs.values()], [*runs])[1] for n, runs in found.items()}


def too_few_runs(stored: Stored) -> str:
    """What a reader must be told of entries that the runs cannot separate, if anything."""
    runs = stored.manifest["config"]["runs"]
    if suite_number(stored) == 1 or len(placed := _placed(stored)) < 2:
        return ""
    if runs < FEWEST_RUNS:
        return (
            f"With {runs} runs the intervals are too wide to tell most entries apart, so a shared "
            f"rank is no tie. Ask for {FEWEST_RUNS} runs or more."
        )
    for entry in placed if suite_number(stored) >= 3 else ():
        first = placed[entry.rank - 1] if entry.rank else entry
        if entry.worst.value > _CLEARLY_DIFFERENT * first.worst.value > 0:
            return (
                f"With {runs} runs the board cannot separate {first.standing.policy!r} "
                f"({first.worst.value:.2f}) from {entry.standing.policy!r} "
                f"({entry.worst.value:.2f}), so a shared rank is no tie. Ask for more runs."
            )
    return ""


def paired_differences(stored: Stored) -> Iterator[dict[str, Any]]:
    """The first's worst score less the second's, as "all"; then their scores by scenario."""
    ranked = [(p, p.standing.scores[:, : p.standing.n_shared]) for p in _placed(stored) if p.rank]
    for (first, own), (second, others) in permutations(ranked, 2):
        behind, gaps = first.worst.less(second.worst), own - others
        by_scenario = zip(first.standing.scenarios, gaps.mean(0), half_width(gaps), strict=False)
        for scenario, gap, margin in [("all", behind.value, behind.margin), *by_scenario]:
            yield {
                "policy": first.standing.policy,
                "against": second.standing.policy,
                "scenario": scenario,
                "difference": float(gap),
                "difference_ci": float(margin),
            }
