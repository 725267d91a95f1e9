import copy
import functools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import CFTRL, make_team, simulate, team_actions
from baselines.policies.catalog import CLASSIC_POLICIES
from coop_mab_env import FeatureWrapper, env, parallel_env
from coop_mab_env.graphs.topozoo import topozoo_files
from coop_mab_env.losses.synthetic import ADVERSARIES
from tests.helpers import graphs, play


class Dice:
    def __init__(self, seat, lowest=0):
        self.roll = lambda: seat.rng.integers(lowest, seat.n_arms)

    def act(self, observation):
        return self.roll()


@pytest.mark.parametrize("name", CLASSIC_POLICIES)
@settings(max_examples=30)
@given(
    graphs(delays=st.integers(0, 5) | st.just(10**9)),
    st.integers(2, 9),
    st.integers(1, 60),
    st.sampled_from(list(ADVERSARIES)),
    st.sampled_from([0, 0, 0.3, 1]),
    st.booleans(),
)
def test_both_paths_give_the_same_regret(name, graph, n_arms, horizon, losses, drop, padded):
    game = parallel_env(graph, n_arms, horizon, "d", losses, "arm", padded, drop)
    result = simulate(name, game, runs=1, seed=horizon)
    assert play(name, game, result.seeds[0]) == pytest.approx(result.regret[0], abs=1e-9)


@pytest.mark.parametrize("name", CLASSIC_POLICIES)
def test_the_paths_stay_together_over_many_blocks_of_draws(name):
    game = parallel_env("star:3", 70, 2500, 2, "late-leader", drop_probability=0.1)
    result = simulate(name, game, runs=1, seed=5)
    assert play(name, game, result.seeds[0]) == pytest.approx(result.regret[0], abs=1e-9)


def test_a_subclass_is_stepped_and_gives_the_same_curve():
    class Counting(CFTRL):
        calls = 0

        def act(self, observation):
            Counting.calls += 1
            return super().act(observation)

    game = parallel_env(horizon=450)
    ours, theirs = (simulate(p, game, runs=2, learning_rate=0.2) for p in ("cftrl", Counting))
    assert Counting.calls == 2 * 6 * 450
    assert theirs.curve == pytest.approx(ours.curve, abs=1e-9)
    assert (len(ours.rounds), ours.rounds[-1]) == (200, 450)
    assert ours.curve[:, -1] == pytest.approx(ours.regret.mean(axis=1))


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["coop-thompson", Dice, {"agent_1": Dice, "*": "dftrl"}])
def test_results_do_not_depend_on_the_workers(policy):
    game = parallel_env(horizon=40)
    alone, spread = (simulate(policy, game, runs=5, jobs=jobs) for jobs in (1, 3))
    assert np.array_equal(alone.regret, spread.regret)
    assert play(policy, game, alone.seeds[4]) == pytest.approx(alone.regret[4])


def test_seeds_share_no_run_and_more_runs_keep_the_first():
    game = env(horizon=50)
    few, many = simulate("exp3", game, runs=3), simulate("exp3", game, runs=8)
    assert np.array_equal(few.regret, many.regret[:3])
    assert not set(many.seeds) & set(simulate("exp3", game, runs=8, seed=1).seeds)
    assert few.interval[0] < few.mean_regret < few.interval[1]
    assert few.worst_regret > few.mean_regret


def test_parameters_reach_the_policy():
    game = parallel_env(losses=np.tile([1.0, 0.0], (20, 1)))
    assert simulate(Dice, game, runs=2, lowest=1).mean_regret == 0
    eager = simulate(functools.partial(CFTRL, learning_rate=5), game).regret
    assert np.array_equal(eager, simulate("cftrl", game, learning_rate=5).regret)
    assert eager.mean() < simulate("cftrl", game).mean_regret


@pytest.mark.parametrize("name", ["dftrl", "coop-thompson", "adaptive-ftrl"])
def test_a_team_built_before_reset_or_copied_midway_plays_alike(name):
    game = parallel_env(horizon=30)
    team = make_team(name, game)
    observations, _ = game.reset(seed=3)
    while game.agents:
        observations = game.step(team_actions(team, observations))[0]
        game, team = copy.deepcopy(pickle.loads(pickle.dumps((game, team))))
    assert list(game.regret().values()) == play(name, game, 3).tolist()


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        ("cftlr", {}, "Did you mean 'cftrl'"),
        ("cftrl", {"learning_rat": 1}, "Did you mean 'learning_rate'"),
        ("cftrl", {"learning_rate": -1}, "above 0"),
        ("dftrl", {"estimator": "publish"}, "Did you mean 'published'"),
        ("cftrl", {"runs": 0}, "runs must be"),
        ("cftrl", {"seed": -1}, "seed must be"),
        ("cftrl", {"jobs": 0}, "jobs must be"),
        ("missing.py:Mine", {}, "missing.py"),
        ("no_such_module:Mine", {}, "Cannot import"),
        ({"agent_0": "cftrl"}, {}, "no policy for agent_1"),
        (lambda seat: None, {}, "no act"),
        (3, {}, "Give a name"),
    ],
)
def test_a_bad_call_is_explained(policy, options, message):
    with pytest.raises(ValueError, match=message):
        simulate(policy, parallel_env(horizon=5), **options)


@pytest.mark.slow
def test_a_misused_team_is_refused_not_silently_wrong():
    game = parallel_env(graph="star:4", horizon=5, pad_inbox=False)
    with pytest.raises(ValueError, match="not that of a wrapper such as FeatureWrapper"):
        simulate("cftrl", FeatureWrapper(game))
    observations, _ = game.reset(seed=0)
    team = make_team("cftrl", game)
    with pytest.raises(ValueError, match="not the inbox of agent_0"):
        team["agent_0"].act(observations["agent_1"])
    while game.agents:
        observations = game.step(team_actions(team, observations))[0]
    with pytest.raises(ValueError, match="make_team after each reset"):
        team_actions(team, game.reset()[0])


@pytest.mark.slow
def test_all_topology_zoo_networks_run_with_delays_from_their_lengths():
    assert len(topozoo_files()) == 203
    for name in topozoo_files():
        game = parallel_env(f"topozoo:{name}", horizon=20, delay="dist", delay_unit=200)
        for policy in ("cftrl", "dftrl"):
            result = simulate(policy, game, runs=1)
            assert (abs(result.regret) <= 20).all(), name
        assert result.nodes == tuple(game.nodes.values())
