import copy
import pickle

import numpy as np
import pytest
import xarray as xr
from pettingzoo.test import parallel_api_test
from pettingzoo.utils import parallel_to_aec

import coop_mab_env
from baselines import simulate
from coop_mab_env import FeatureWrapper, Recorder, checks, parallel_env


def play(env, rounds, seed=None, arm=0):
    env.reset(seed=seed)
    return [env.step(dict.fromkeys(env.agents, arm))[1]["agent_0"] for _ in range(rounds)]


def test_it_passes_pettingzoos_test():
    parallel_api_test(Recorder(parallel_env(horizon=20)), 50)


def test_an_unfinished_episode_has_its_rounds_so_far_and_is_padded_beside_a_longer_one(tmp_path):
    env = Recorder(parallel_env(horizon=9))
    rewards = play(env, 3, 2**100)
    early = env.trace()
    assert (-early.loss[0, :, 0]).values.tolist() == rewards
    early.loss[:] = 7
    play(env, 9, arm=1)
    trace = env.trace()
    np.testing.assert_array_equal(trace.played[:, :, 0], [[0] * 3 + [np.nan] * 6, [1] * 9])
    assert (-trace.loss[0, :3, 0]).values.tolist() == rewards
    assert [*map(int, trace.seed)] == [2**100, env.episode_seed]
    trace.to_netcdf(tmp_path / "trace.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "trace.nc"), trace)


def test_a_sequence_of_games_keeps_each_ones_liars_and_rounds():
    games = [parallel_env(horizon=4), parallel_env(horizon=3, liars=[2], independent=True)]
    env = Recorder(FeatureWrapper(iter(games)), every=2)
    play(env, 4)
    play(env, 3)
    trace = env.trace()
    assert trace["round"].values.tolist() == [2, 3, 4]
    assert trace.regret[:, :, 0].notnull().values.tolist() == [[1, 0, 1], [1, 1, 0]]
    assert trace.honest.sel(agent="agent_2").values.tolist() == [True, False]


def test_an_episode_that_is_left_before_its_first_recorded_round_is_still_a_run():
    env = Recorder(parallel_env(horizon=9), every=4)
    play(env, 3, seed=5)
    play(env, 6, seed=6)
    env.reset()
    trace = env.trace()
    assert trace.seed.values.tolist() == [5, 6]
    np.testing.assert_array_equal(trace.played[:, :, 0], [[np.nan], [0]])


def test_agents_may_take_turns_around_it():
    env = parallel_to_aec(recorder := Recorder(parallel_env(horizon=3)))
    env.reset(seed=0)
    for agent in env.agent_iter():
        env.step(None if env.terminations[agent] else int(agent[-1]))
    assert recorder.trace().played[0].values.tolist() == [[*range(6)]] * 3


def test_a_copy_goes_on_by_itself():
    env = Recorder(parallel_env(horizon=5))
    play(env, 2, seed=0)
    for other in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        other.step(dict.fromkeys(other.agents, np.ones(10)))
        last = other.trace().regret[0, -1].values.tolist()
        assert last == [*other.regret().values()] != [*env.regret().values()]
    assert env.trace().sizes["round"] == 2


def test_max_cycles_reaches_the_game_and_simulate_plays_past_it():
    env = Recorder(parallel_env())
    env.max_cycles = 2
    play(env, 2)
    assert not env.agents
    assert simulate("uniform", env, 2).path == "compiled"
    assert env.trace().sizes["run"] == 1


def test_too_many_episodes_are_refused_and_none_is_lost(monkeypatch):
    monkeypatch.setattr(checks, "MAX_BYTES", 20_000)
    env = Recorder(parallel_env(horizon=10))
    play(env, 10)
    play(env, 10)
    with pytest.raises(ValueError, match="trace of 3 episodes.* new Recorder"):
        env.reset()
    assert env.trace().sizes["run"] == 2
    with pytest.raises(ValueError, match="every=4 "):
        Recorder(parallel_env(horizon=100))


def test_misuse_names_its_remedy():
    env = Recorder(inner := parallel_env())
    with pytest.raises(RuntimeError, match="reset"):
        env.step({})
    with pytest.raises(RuntimeError, match="No round is recorded"):
        env.trace()
    play(env, 1)
    with pytest.raises(ValueError, match="agent_0"):
        env.step(dict.fromkeys(env.agents, 99))
    inner.step(dict.fromkeys(env.agents, 0))
    with pytest.raises(ValueError, match="exactly one round"):
        env.step(dict.fromkeys(env.agents, 0))
    assert env.trace().sizes["round"] == 1
    with pytest.raises(ValueError, match="parallel_to_aec"):
        Recorder(coop_mab_env.env())
