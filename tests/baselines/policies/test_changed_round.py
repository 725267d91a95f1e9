"""The built-in policies under collisions, arm sets and feedback."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import rel_entr

from baselines import from_features, make_team, regret_bounds, simulate
from baselines.policies.catalog import POLICIES
from baselines.toolkit import Hybrid, Softmax, Tsallis, initial_totals, kl_ucb
from coop_mab_env import Bernoulli, Feedback, parallel_env
from tests.helpers import Blurring, Taxing

MEANS = np.linspace(0.1, 0.9, 10)
# Neighbours overlap in part, and each prefers an arm that the next one lacks.
OWN_ARMS = (np.arange(10) >= np.arange(6)[:, None]) & (np.arange(10) < np.arange(5, 11)[:, None])
LEARNERS = ["dftrl", "exp3-coop", "adaptive-ftrl", "guarded-ftrl", "coop-ucb", "coop-thompson"]
LEARNERS += ["exp3", "tsallis-inf", "coop-tsallis", "exp3-ix"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "collisions", "reference"), [("selfish-klucb", True, 53.9), ("mctopm", "sensed", 50.8)]
)
def test_regret_is_within_four_standard_errors_of_a_separate_implementation(
    name, collisions, reference
):
    losses = Bernoulli(np.linspace(0.9, 0.1, 9))
    game = parallel_env("empty:3", losses=losses, measure="pseudo", collisions=collisions)
    regrets = simulate(name, game, 150, seed=1).regret.mean(axis=1)
    assert abs(regrets.mean() - reference) < 4 * math.hypot(0.5, regrets.std() / math.sqrt(150))


@pytest.mark.slow
@given(st.integers(1, 10**6), st.floats(0, 1), st.integers(1, 10**9))
def test_the_kl_ucb_index_solves_its_equation(n, mean, t):
    def excess(q):
        return n * (rel_entr(mean, q) + rel_entr(1 - mean, 1 - q)) - math.log(t)

    indices, top = np.zeros(2), 1 - 1e-12
    kl_ucb(np.array([n, 0.0]), np.array([n * mean, 0]), t, indices)
    wanted = mean if t == 1 else 1 if mean > top or excess(top) <= 0 else brentq(excess, mean, top)
    assert indices == pytest.approx([wanted, math.inf], abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", LEARNERS)
def test_each_agent_learns_the_best_of_its_own_arms(name):
    game = parallel_env(horizon=20_000, losses=Bernoulli(MEANS), available=OWN_ARMS)
    regret, uniform = (
        simulate(policy, game, 3).regret.mean(axis=0) for policy in (name, "uniform")
    )
    assert regret.max() < uniform.min() / 4


@pytest.mark.parametrize("name", sorted(POLICIES.keys() - {*LEARNERS, "uniform"}))
def test_every_other_policy_refuses_arm_sets(name):
    game = parallel_env(delay=0, message_size=20, available=OWN_ARMS)
    for play in (simulate, make_team):
        with pytest.raises(ValueError, match=f"{name} needs every agent to have every arm"):
            play(name, game)


@pytest.mark.parametrize(("name", "needed"), [("selfish-klucb", True), ("mctopm", "sensed")])
def test_a_policy_for_collisions_names_the_kind_that_it_needs(name, needed):
    for collisions in {False, True, "sensed"} - {needed}:
        with pytest.raises(ValueError, match=f"for a game with collisions={needed!r}"):
            simulate(name, parallel_env(collisions=collisions))


@pytest.mark.slow
@given(st.integers(0, 999), st.sampled_from([1e-12, 1e-3, 0.3, 1e6]))
def test_a_solver_on_initial_totals_solves_for_the_own_arms_alone(seed, eta):
    rng = np.random.default_rng(seed)
    own = (rng.random(9) < 0.5) | (np.arange(9) == seed % 9)
    seat = parallel_env("empty:1", available=[own]).seat("agent_0")
    for solver, rates in ((Softmax, [eta]), (Tsallis, [eta]), (Hybrid, [eta, 0.5])):
        whole, part, totals = solver(9), solver(int(own.sum())), initial_totals(seat)
        for _ in range(5):
            totals += rng.exponential(1, 9)
            probs = whole.solve(totals, *rates)
            assert probs[own] == pytest.approx(part.solve(totals[own], *rates), abs=1e-9)


def test_a_deterministic_model_takes_the_best_of_its_own_arms():
    def prefers_low_arms(features):
        return {"logits": np.tile(-np.arange(10.0), (len(features), 1))}

    game = parallel_env(horizon=9, losses=Bernoulli(MEANS), available=OWN_ARMS, measure="pseudo")
    policy = from_features(prefers_low_arms, deterministic=True)
    assert simulate(policy, game, 2).regret == pytest.approx(0)


def test_guarded_ftrl_takes_no_blurred_report_for_a_lie():
    game = parallel_env("complete:4", 3, 60, feedback=Blurring)
    observations, _ = game.reset(seed=0)
    team = make_team("guarded-ftrl", game)
    while game.agents:
        observations = game.step({a: team[a].act(observations[a]) for a in team})[0]
    assert [policy.caught() for policy in team.values()] == [[]] * 4


@pytest.mark.parametrize(
    ("options", "broken"),
    [
        ({"losses": "chaser"}, ["the adversary is oblivious"]),
        ({"losses": "comb", "feedback": Feedback, "available": np.ones((6, 10))}, []),
        ({"collisions": True}, ["agents do not collide"]),
        ({"available": OWN_ARMS}, ["every agent may play every arm"]),
        ({"feedback": Blurring}, ["agents observe the losses that they suffer"]),
        (
            {"feedback": Taxing},
            ["agents suffer the adversary's losses", "agents observe the losses that they suffer"],
        ),
    ],
)
def test_the_bounds_name_the_assumption_that_a_change_breaks(options, broken):
    bounds = regret_bounds(parallel_env(horizon=10**6, **options))
    assert [*bounds.dftrl_unmet] == [*bounds.cftrl_unmet] == [*bounds.lower_unmet] == broken
