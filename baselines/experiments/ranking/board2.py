"""Suite 2's board: by the score in each entry's worst scenario."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any, NamedTuple

from baselines.engine.statistics import half_width
from baselines.experiments.ranking.scores import Estimate, shared_ranks, typical_score, worst_score
from baselines.experiments.ranking.standing import Standing, standings
from baselines.experiments.store.results import Stored


class _Placed(NamedTuple):
    standing: Standing
    scenario: int
    worst: Estimate


def _placed(stored: Stored) -> list[_Placed]:
    placed = [_Placed(s, *worst_score(s.scores, s.scenarios)) for s in standings(stored)]
    return sorted(placed, key=lambda entry: (entry.standing.partial, entry.worst.value))


def in_order(stored: Stored) -> list[Standing]:
    return [entry.standing for entry in _placed(stored)]


def rows(stored: Stored) -> Iterator[dict[str, Any]]:
    """`_ci` columns are half-widths of 95% intervals. A partial entry has no rank."""
    placed = _placed(stored)
    ranks = shared_ranks([entry.worst for entry in placed if not entry.standing.partial])
    for place, (standing, scenario, worst) in enumerate(placed):
        shared = slice(standing.n_shared)
        typical = typical_score(standing.scores[:, shared], standing.scenarios[shared])
        yield {
            "rank": None if standing.partial else ranks[place],
            "policy": standing.policy,
            "worst_score": worst.value,
            "worst_score_ci": worst.margin,
            "worst_scenario": standing.scenarios[scenario],
            "typical_score": typical.value,
            "typical_score_ci": typical.margin,
            **standing.marks,
        }


def paired_differences(stored: Stored) -> Iterator[dict[str, Any]]:
    """The first's worst score less the second's, as "all"; then their scores by scenario."""
    for first, second in permutations([p for p in _placed(stored) if not p.standing.partial], 2):
        behind, shared = first.worst.less(second.worst), slice(first.standing.n_shared)
        gaps = first.standing.scores[:, shared] - second.standing.scores[:, shared]
        by_scenario = zip(first.standing.scenarios, gaps.mean(0), half_width(gaps), strict=False)
        for scenario, gap, margin in [("all", behind.value, behind.margin), *by_scenario]:
            yield {
                "policy": first.standing.policy,
                "against": second.standing.policy,
                "scenario": scenario,
                "difference": float(gap),
                "difference_ci": float(margin),
            }
