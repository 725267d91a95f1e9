import itertools
import math

import networkx as nx
import numpy as np
import pytest

from baselines import make_team
from coop_mab_env import parallel_env
from tests.helpers import inbox

LOSSES = np.array([0.9, 0.35, 0.6])
UNIFORM, SKEWED, PLAIN_ARM = np.full(3, 1 / 3), np.array([0.7, 0.25, 0.05]), np.eye(3)[2]


def estimate(policy, probs, arms, delays, delivered, losses=LOSSES, **params):
    """The hub's estimate of round 1, given only that round's messages."""
    star = nx.Graph((0, leaf, {"d": delay}) for leaf, delay in enumerate(delays, 1))
    env = parallel_env(graph=star, delay="d", n_arms=len(losses))
    hub = make_team(policy, env, **params)["agent_0"]
    for played in range(max(delays) + 2):
        links = enumerate(zip([0, *delays], [True, *delivered], strict=True))
        messages = [
            (u, 1, arms[u], losses[arms[u]], probs[u]) if arrives and played == 1 + delay else None
            for u, (delay, arrives) in links
        ]
        hub.act(inbox(played, len(losses), messages))
    return getattr(hub, "estimator", hub).totals


def expected_estimate(policy, probs, *args, **params):
    """Over every joint action."""
    choices = [np.flatnonzero(row) for row in probs]
    return sum(
        math.prod(row[arm] for row, arm in zip(probs, arms, strict=True))
        * estimate(policy, probs, arms, *args, **params)
        for arms in itertools.product(*choices)
    )


@pytest.mark.parametrize("policy", ["cftrl", "dftrl", "center-exp3", "exp3-coop", "adaptive-ftrl"])
@pytest.mark.parametrize("neighbour", [UNIFORM, PLAIN_ARM], ids=["distribution", "plain arm"])
@pytest.mark.parametrize("delays", [(1, 1), (0, 3)], ids=["equal", "unequal"])
def test_the_estimate_is_unbiased_whichever_messages_are_lost(policy, neighbour, delays):
    # Losses of messages are independent of play, so this covers every drop probability.
    for delivered in itertools.product([True, False], repeat=2):
        mean = expected_estimate(policy, [UNIFORM, SKEWED, neighbour], delays, delivered)
        assert mean == pytest.approx(LOSSES, abs=1e-12)


def test_the_published_estimator_has_its_known_bias():
    # Σ over j players of an arm: C(3, j) 0.1^j 0.9^(3 − j) / (1 − 0.9^j).
    wanted = 0.243 / 0.1 + 0.027 / 0.19 + 0.001 / 0.271
    probs, links = [np.full(10, 0.1)] * 3, [(1, 1), (True, True)]
    mean = expected_estimate("cftrl", probs, *links, np.ones(10), estimator="published")
    assert mean == pytest.approx(wanted)


def test_a_tiny_probability_keeps_its_digits():
    probs = [np.array([1e-20, 0.5, 0.5])] * 3
    found = estimate("cftrl", probs, (0, 1, 1), (1, 1), (True, True))
    assert found[0] == pytest.approx(LOSSES[0] / 3e-20, rel=1e-12)
