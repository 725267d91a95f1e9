import doctest
import importlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import center_partition, make_team, simulate
from baselines.policies.catalog import POLICIES, policy_module
from coop_mab_env import Bernoulli, parallel_env
from tests.baselines.policies.textbook import ImplicitlyExploring, Textbook
from tests.helpers import graph_of, graphs, inbox, reference

TRACE = reference("trace")
ROUGH = [{}, {"drop_probability": 0.3}, {"jitter": 2, "awake": 0.7}]


@pytest.mark.parametrize("name", TRACE["policies"])
def test_the_reference_trace_is_replayed(name):
    graph, delay, wanted = graph_of(TRACE["edges"]), TRACE["delay"], TRACE["policies"][name]
    env = parallel_env(graph=graph, delay=delay, losses=TRACE["losses"])
    team, probs = list(make_team(name, env).values()), []

    def message(sender, sent_at):
        if sent_at < 1:
            return None
        arm = wanted["arms"][sent_at - 1][sender]
        return sender, sent_at, arm, TRACE["losses"][sent_at - 1][arm], probs[sent_at - 1][sender]

    for played in range(env.horizon):
        inboxes = [
            [message(v, played), *(message(u, played - delay) for u in sorted(graph[v]))]
            for v in graph
        ]
        probs.append([team[v].act(inbox(played, env.n_arms, inboxes[v])) for v in graph])
    assert np.array(probs) == pytest.approx(np.array(wanted["probs"]), abs=1e-9)
    if len(wanted["learning_rate"]) == 1:
        assert center_partition(env).origin.tolist() == wanted["origin"]


def assert_plays_as(slow_form, name, env, seed):
    observations, _ = env.reset(seed=seed)
    ours, textbook = make_team(name, env), make_team(slow_form, env, name=name)
    while env.agents:
        actions = {agent: ours[agent].act(observations[agent]) for agent in env.agents}
        for agent, probs in actions.items():
            assert probs == pytest.approx(textbook[agent].act(observations[agent]), abs=1e-9)
        observations = env.step(actions)[0]


@pytest.mark.parametrize(
    "name", ["cftrl", "dftrl", "center-exp3", "exp3-coop", "exp3", "tsallis-inf", "coop-ucb"]
)
@settings(max_examples=25)
@given(graphs(), st.integers(2, 6), st.sampled_from([0, 0.3]), st.integers(0, 99))
def test_a_policy_matches_its_textbook_form(name, graph, n_arms, drop, seed):
    env = parallel_env(graph=graph, delay="d", n_arms=n_arms, horizon=25, drop_probability=drop)
    assert_plays_as(Textbook, name, env, seed)


@pytest.mark.parametrize("name", ["coop-tsallis", "exp3-ix"])
@settings(max_examples=15)
@given(graphs(), st.integers(2, 6), st.sampled_from(ROUGH), st.integers(0, 99))
def test_implicit_exploration_matches_its_textbook_form(name, graph, n_arms, rules, seed):
    env = parallel_env(graph=graph, delay="d", n_arms=n_arms, horizon=20, **rules)
    assert_plays_as(ImplicitlyExploring, name, env, seed)


def test_in_a_long_game_a_rare_arm_of_coop_tsallis_has_no_baseline():
    env = parallel_env("empty:1", n_arms=2, horizon=10**6)
    env.reset(seed=0)
    agent = make_team("coop-tsallis", env)["agent_0"]
    agent.act(inbox(0, 2, [None]))
    agent.act(inbox(1, 2, [(0, 1, 0, 0.5, [0.99, 0.01])]))
    assert agent.estimator.totals == pytest.approx([0.5, 0], abs=1e-3)


@pytest.mark.slow
def test_implicit_exploration_ends_the_linear_regret_under_ambush():
    def regret(policy, **params):
        env = parallel_env("path:2", horizon=10_000, losses="ambush")
        return simulate(policy, env, runs=12, **params).mean_regret

    assert regret("adaptive-ftrl") > 1000 < regret("coop-tsallis", gamma=0)
    assert regret("adaptive-ftrl", exploration=0.2) < 500 > regret("coop-tsallis")


@given(st.integers(2, 8), st.integers(1, 4), st.floats(1.05, 4), st.integers(0, 99))
def test_lemma_3_3_bounds_how_fast_a_center_moves(n_arms, delay, delta, seed):
    eta = (1 - delta**-0.5) / (delta ** (1.5 * delay) * n_arms**0.5)
    env = parallel_env(graph="star:4", n_arms=n_arms, delay=delay, horizon=80)
    observations, _ = env.reset(seed=seed)
    team = make_team("cftrl", env, learning_rate=eta)
    probs, totals = [], []
    while env.agents:
        actions = {agent: team[agent].act(observations[agent]) for agent in env.agents}
        probs.append(actions["agent_0"])
        totals.append(team["agent_0"].estimator.totals.copy())
        observations = env.step(actions)[0]
    ratios, estimates = np.array(probs[1:]) / probs[:-1], np.diff(totals, axis=0)
    assert estimates.any()
    assert (ratios <= delta).all()
    assert (ratios >= 1 - (1 + delta) * eta * estimates - 1e-12).all()


def test_thompson_plays_an_arm_as_often_as_its_posterior_says():
    env, first_arm = parallel_env(graph="path:3", n_arms=2, delay=0), 0
    for seed in range(2000):
        env.reset(seed=seed)
        middle = make_team("coop-thompson", env)["agent_1"]
        middle.act(inbox(0, 2, [None] * 3))
        # Three reports of one draw. Beta(2, 1) lies below Beta(1, 1) with probability 1/3.
        first_arm += middle.act(inbox(1, 2, [(u, 1, 0, 1, [1.0, 0.0]) for u in (1, 0, 2)]))[0]
    assert first_arm / 2000 == pytest.approx(1 / 3, abs=4 * (2 / 9 / 2000) ** 0.5)


def test_uniform_play_has_the_regret_of_the_mean_arm():
    env = parallel_env(losses=Bernoulli([0, 1, 1, 1]), horizon=100)
    assert simulate("uniform", env, runs=2).regret == pytest.approx(75)


@pytest.mark.slow
@pytest.mark.parametrize("name", POLICIES)
def test_a_policys_docstring_example(name):
    failed, tried = doctest.testmod(importlib.import_module(policy_module(name)))
    assert failed == 0 < tried


def graph_name(text):
    family, _, rest = text.partition(", ")
    numbers = "".join(mark for mark in rest if mark in "0123456789,")
    return f"{family}:{numbers}"


@pytest.mark.parametrize(
    "row",
    [row for row in reference("mean_regrets") if row["graph"] != "karate"],
    ids=lambda row: "-".join(
        str(row[key]) for key in ("study", "n_arms", "delay", "learning_rate")
    ),
)
def test_mean_regrets_agree_with_a_separate_implementation(row):
    sizes = {key: row[key] for key in ("n_arms", "horizon", "delay")}
    env = parallel_env(graph=graph_name(row["graph"]), **sizes)
    params = {} if row["learning_rate"] == "default" else {"learning_rate": row["learning_rate"]}
    for name in row.keys() & TRACE["policies"].keys():
        regrets = simulate(name, env, runs=row["runs"] // 3, **params).regret.mean(axis=1)
        mean, error = row[name]
        error = np.hypot(error, regrets.std(ddof=1) / len(regrets) ** 0.5)
        assert regrets.mean() == pytest.approx(mean, abs=4 * error), name
