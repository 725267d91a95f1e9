import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.toolkit import RevisingEstimator
from coop_mab_env import parallel_env
from tests.helpers import inbox

LOSSES = [0.2, 1.0, 0.7]
distributions = st.lists(st.floats(0.01, 1), min_size=3, max_size=3).map(
    lambda w: np.divide(w, sum(w))
)


def estimator_of(graph="path:2", delay=1):
    env = parallel_env(graph, n_arms=3, delay=delay, horizon=9)
    env.reset(seed=0)
    return RevisingEstimator(env.seat("agent_0"))


@given(distributions, distributions, st.floats(0, 1), st.sampled_from([0, 0.05]))
def test_the_mean_over_all_draws_is_the_loss_times_q_over_q_plus_gamma(own, theirs, b, gamma):
    means = np.zeros((2, 3))
    for mine, other in itertools.product(range(3), repeat=2):
        estimator = estimator_of()
        estimator.update(inbox(0, 3, [None, None]), gamma, b)
        estimator.update(inbox(1, 3, [(0, 1, mine, LOSSES[mine], own), None]), gamma, b)
        means[0] += own[mine] * theirs[other] * estimator.totals
        estimator.update(inbox(2, 3, [None, (1, 1, other, LOSSES[other], theirs)]), gamma, b)
        means[1] += own[mine] * theirs[other] * estimator.totals
    chances = np.array([own, 1 - (1 - own) * (1 - theirs)])
    assert means == pytest.approx(LOSSES * chances / (chances + gamma))


def test_what_is_forgotten_is_not_taken_off_again_by_a_late_message():
    estimator, probs = estimator_of(), [0.5, 0.25, 0.25]
    assert not estimator.update(inbox(0, 3, [None, None]))
    assert estimator.update(inbox(1, 3, [(0, 1, 0, 1, probs), None]))
    assert estimator.totals.tolist() == [2, 0, 0]
    estimator.forget()
    estimator.update(inbox(2, 3, [None, (1, 1, 1, 1, probs)]))
    assert estimator.totals.tolist() == [0, 4, 0]


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        (lambda e: e.update(inbox(0, 3, [None] * 2)), "skipped or repeated"),
        (lambda e: e.update(inbox(2, 3, [None] * 2)), "skipped or repeated"),
        (lambda e: e.update(inbox(1, 3, [None])), "not the inbox"),
        (lambda e: e.update(inbox(1, 4, [None] * 2)), "not the inbox"),
        (lambda e: e.update(inbox(1, 3, [(0, 1, 3, 1, [1, 0, 0]), None])), "not the inbox"),
        (lambda e: e.update(inbox(1, 3, [None] * 2), gamma=-1), "gamma must"),
        (lambda e: e.revise(np.array([2])), "rows that take_in"),
    ],
)
def test_a_slip_is_refused(slip, cause):
    estimator = estimator_of()
    estimator.update(inbox(0, 3, [None] * 2))
    with pytest.raises(ValueError, match=cause):
        slip(estimator)
