"""Delivery, regret and seeds, against the rules written out directly."""

import copy
import dataclasses
import pickle

import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from coop_mab_env import parallel_env
from tests.helpers import graph_of, graphs, inbox


@given(graphs(), st.booleans(), st.integers(0, 99))
def test_each_message_arrives_exactly_when_due(graph, padded, seed):
    rng = np.random.default_rng(seed)
    losses = rng.random((9, 3))
    env = parallel_env(graph=graph, losses=losses, delay="d", pad_inbox=padded)
    env.reset(seed=seed)
    sent, kept = {}, []
    widest = max(degree for _, degree in graph.degree) + 1
    expected_loss, realized_loss = np.zeros((2, len(graph)))
    for now in range(1, 10):
        probs = rng.dirichlet(np.ones(3), len(graph))
        observations, rewards, done, cut, infos = env.step(
            dict(zip(env.agents, probs, strict=True))
        )
        for v, observation in enumerate(observations.values()):
            arm = observation["arm"][0]
            sent[v, now] = v, now, arm, losses[now - 1, arm], probs[v]
            assert rewards[f"agent_{v}"] == -losses[now - 1, arm]
            realized_loss[v] += losses[now - 1, arm]
        for v, observation in enumerate(observations.values()):
            due = [sent[v, now], *(sent.get((u, now - graph[v][u]["d"])) for u in sorted(graph[v]))]
            kept.append((observation, inbox(now, 3, due + [None] * (widest - len(due)) * padded)))
        expected_loss += probs @ losses[now - 1]
        best = losses[:now].sum(axis=0).min()
        assert list(env.regret().values()) == pytest.approx(expected_loss - best)
        assert list(env.regret(realized=True).values()) == pytest.approx(realized_loss - best)
        assert set(done.values()) == {now == 9}
        assert not any(cut.values())
    assert {agent: info["regret"] for agent, info in infos.items()} == env.regret()
    # Compared last, which shows that later steps overwrote nothing.
    assert all(data_equivalence(seen, wanted, exact=True) for seen, wanted in kept)


def observed_by(agent, graph, losses, arms):
    env = parallel_env(graph=graph, losses=losses, delay="d")
    env.reset(seed=0)
    return [env.step(dict(zip(env.agents, row, strict=True)))[0][f"agent_{agent}"] for row in arms]


@given(graphs(), st.integers(0, 99))
def test_an_agent_cannot_tell_games_apart_by_what_it_was_not_told(graph, seed):
    rng = np.random.default_rng(seed)
    losses, arms = rng.random((8, 5)), rng.integers(5, size=(8, len(graph)))
    other_losses, other_arms = rng.random((8, 5)), rng.integers(5, size=(8, len(graph)))
    for sender, delay in [(0, 0), *((u, graph[0][u]["d"]) for u in graph[0])]:
        due = np.arange(8 - delay)
        other_arms[due, sender] = arms[due, sender]
        other_losses[due, arms[due, sender]] = losses[due, arms[due, sender]]
    seen = observed_by(0, graph, losses, arms)
    assert data_equivalence(seen, observed_by(0, graph, other_losses, other_arms), exact=True)


def test_arms_follow_the_weights():
    env = parallel_env(graph="complete:20", n_arms=4, horizon=500)
    env.reset(seed=0)
    counts = np.zeros(4)
    while env.agents:
        observations = env.step(dict.fromkeys(env.agents, (1, 0, 2, 5)))[0]
        counts += np.bincount([o["arm"][0] for o in observations.values()], minlength=4)
    assert counts[1] == 0
    assert stats.chisquare(counts[[0, 2, 3]], np.array([1, 2, 5]) / 8 * 10_000).pvalue > 1e-3


@pytest.mark.parametrize(
    ("action", "sent"),
    [
        (np.int32(2), [0, 0, 1]),
        (np.array([1]), [0, 1, 0]),
        (np.zeros(3, np.float32), [1 / 3] * 3),
        ([1e308, 1e308, 0], [0.5, 0.5, 0]),
        ([5e-324, 0, 0], [1, 0, 0]),
    ],
)
def test_an_action_is_sent_as_its_distribution(action, sent):
    env = parallel_env(graph="path:2", n_arms=3)
    env.reset(seed=0)
    observation = env.step({"agent_0": action, "agent_1": 0})[0]["agent_0"]
    assert observation["probs"][0] == pytest.approx(sent)


def test_links_fail_at_the_stated_rate_whatever_is_played():
    def masks(arm):
        env = parallel_env(graph="complete:4", delay=0, drop_probability=0.3, horizon=800)
        env.reset(seed=2)
        steps = [env.step(dict.fromkeys(env.agents, arm))[0] for _ in range(800)]
        return np.array([[o["mask"] for o in step.values()] for step in steps])

    arrived = masks(0)
    assert np.array_equal(arrived, masks(np.ones(10)))
    assert arrived[:, :, 0].all()
    assert stats.binomtest(int(arrived[:, :, 1:].sum()), 800 * 12, 0.7).pvalue > 1e-3
    assert abs(np.corrcoef(arrived[:, 0, 1], arrived[:, 1, 1])[0, 1]) < 0.12


def rewards_of_arm_0(env, seed=None):
    env.reset(seed=seed)
    return [env.step(dict.fromkeys(env.agents, 0))[1]["agent_0"] for _ in range(env.horizon)]


def test_a_seed_gives_the_same_losses_on_any_network():
    plain, other = (
        parallel_env(horizon=60),
        parallel_env("karate", horizon=60, drop_probability=0.5),
    )
    assert rewards_of_arm_0(plain, 3) == rewards_of_arm_0(other, 3) != rewards_of_arm_0(plain, 4)


def test_a_bare_reset_goes_on_to_a_new_episode_that_the_first_seed_repeats():
    env = parallel_env(horizon=60)
    episodes = [rewards_of_arm_0(env, seed) for seed in (3, None, 3, None)]
    assert episodes[0] != episodes[1]
    assert episodes[:2] == episodes[2:]


def test_a_seat_is_frozen_and_its_generator_follows_the_seed():
    env = parallel_env(graph=graph_of([(0, 2, {"d": 4}), (0, 1, {"d": 1})]), delay="d")
    early = env.seat("agent_0")
    env.reset(seed=5)
    assert (early.neighbours, early.delays) == ((1, 2), (1, 4))
    assert early.graph[0][2]["delay"] == 4
    first = early.rng.random()
    env.reset(seed=5)
    assert env.seat("agent_0").rng.random() == first != env.seat("agent_1").rng.random()
    with pytest.raises(dataclasses.FrozenInstanceError):
        early.horizon = 1


def test_the_users_graph_keeps_its_labels_and_is_not_modified():
    graph = nx.MultiGraph([("b", (1, 2), {"ms": 2.1}), ("b", (1, 2), {"ms": 9}), ("b", "b", {})])
    graph.add_edge("b", "ü", ms=0)
    before = copy.deepcopy(graph)
    env = parallel_env(graph=graph, delay="ms", delay_unit=0.3)
    assert env.nodes == {"agent_0": "b", "agent_1": (1, 2), "agent_2": "ü"}
    assert env.seat("agent_0").delays == (7, 0)
    assert nx.utils.graphs_equal(graph, before)


def test_communication_counts_every_message_sent():
    env = parallel_env(graph="cycle:6", n_arms=10, horizon=1000, drop_probability=0.5)
    env.reset(seed=0)
    for _ in range(3):
        env.step(dict.fromkeys(env.agents, 0))
    assert env.communication() == {"messages": 36, "bits": 36 * (3 + 10 + 4 + 64 * 11)}


def test_long_games_and_delays_cost_no_memory():
    def size(**options):
        env = parallel_env(**options)
        env.reset(seed=0)
        return len(pickle.dumps(env))

    assert size(horizon=10**15) < 1.01 * size(horizon=10**5)
    assert size(delay=10**15) <= size(delay=1)
