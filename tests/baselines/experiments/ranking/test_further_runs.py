import numpy as np
import pytest

from baselines.experiments.ranking.further_runs import runs_wanted
from baselines.experiments.ranking.scores import cautious_intervals, highest_score


def normal(mean, spread):
    return mean, lambda rng, n: rng.normal(mean, spread, n)


def rare(usual, failure, chance):
    def draw(rng, n):
        return np.where(rng.random(n) < chance, failure, rng.normal(usual, 0.1, n))

    return usual + chance * (failure - usual), draw


ENTRIES = {
    "noisy mild scenarios": [normal(1, 0.3), *[normal(0.3, 2)] * 5, *[normal(0.5, 0.1)] * 5],
    "near ties": [normal(1 - 0.01 * n, 0.4) for n in range(8)],
    "a rare failure": [rare(0.6, 6, 0.1), normal(0.9, 0.1), normal(0.5, 1)],
    "a rare escape": [rare(50, 0, 0.1), rare(48, 0, 0.05), normal(10, 1)],
}
"""The first scenario is the worst, and is the attack on the entry."""


def played(scenarios, rng):
    scores, own = [draw(rng, 20) for _, draw in scenarios], np.arange(len(scenarios)) == 0
    while (wanted := runs_wanted(scores, own, 20)) != [*map(len, scores)]:
        listed = zip(scores, scenarios, wanted, strict=True)
        scores = [np.append(runs, draw(rng, n - len(runs))) for runs, (_, draw), n in listed]
    return scores


@pytest.mark.parametrize("scenarios", ENTRIES.values(), ids=ENTRIES)
def test_the_interval_is_narrow_and_holds_the_truth_in_nine_boards_of_ten(scenarios):
    rng, truth = np.random.default_rng(0), scenarios[0][0]
    intervals = [cautious_intervals(played(scenarios, rng)) for _ in range(200)]
    values, tops = np.transpose([(means.max(), (means + m).max()) for means, m in intervals])
    assert np.mean(abs(values - truth) <= tops - values) >= 0.9
    assert (tops - values).max() <= 0.2 * truth


def test_only_the_scenarios_in_doubt_are_played_on():
    scores = played(ENTRIES["noisy mild scenarios"], np.random.default_rng(1))
    assert [len(runs) for runs in scores[6:]] == [20] * 5
    assert len(scores[0]) >= 100


def test_the_interval_reaches_as_far_as_that_of_a_scenario_with_a_lower_mean():
    steady, noisy = np.ones(4), np.array([0, 1, 0, 1, 0, 1.0])
    worst, estimate = highest_score([noisy, steady], "ab")
    assert (worst, estimate.value) == (1, 1)
    assert estimate.margin == pytest.approx(0.5 + 4.032 * 0.05**0.5 - 1, abs=1e-3)
