import copy
import pickle

import gymnasium
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings
from hypothesis import strategies as st

import coop_mab_env
from baselines import simulate
from baselines.learned import CoopBanditVecEnv
from coop_mab_env import Bernoulli, FeatureWrapper, parallel_env
from coop_mab_env.core import draws
from coop_mab_env.faces import action_log
from tests.helpers import wider_games

ID = "coop_mab_env/CoopBandit-v0"


class Scripted:
    def __init__(self, seat):
        self.index, self.n_arms = seat.index, seat.n_arms

    def act(self, observation):
        return arm_of(self.index, int(observation["round"][0]), self.n_arms)


def arm_of(agent, played, n_arms):
    return (agent + played * (agent + 1)) % n_arms


def script(options, played):
    return [arm_of(v, played, options["n_arms"]) for v in range(len(options["graph"]))]


def reference(options, seed):
    """Every agent's features and reward in each round, and its regret."""
    env, features, rewards = FeatureWrapper(parallel_env(**options)), [], []
    env.reset(seed=seed)
    for played in range(options["horizon"]):
        seen, got, *_ = env.step(dict(zip(env.agents, script(options, played), strict=True)))
        features.append(list(seen.values()))
        rewards.append(list(got.values()))
    return np.array(features), np.array(rewards), list(env.unwrapped.regret().values())


def named_table(options, seed):
    """A row for each round and agent, with the agents in another order than the graph's."""
    names = np.random.default_rng(seed).permutation(list(options["graph"]))
    index = pd.MultiIndex.from_product([range(options["horizon"]), names], names=["round", "agent"])
    return pd.DataFrame(np.random.default_rng(seed).random((len(index), options["n_arms"])), index)


@st.composite
def games(draw):
    options = draw(wider_games())
    options["graph"] = nx.relabel_nodes(options["graph"], lambda v: "abcdefg"[v])
    if draw(st.booleans()):
        options |= {"losses": named_table(options, 1), "measure": "expected"}
    return options


@settings(max_examples=40)
@given(games())
def test_every_face_plays_the_same_game_from_the_same_arguments(options):
    vec = CoopBanditVecEnv(2, **options)
    vec.seed(0)
    vec.reset()
    seed, n_agents = vec.episode_seeds[1], len(options["graph"])
    features, rewards, regret = reference(options, seed)
    turns, seat = coop_mab_env.env(**options), n_agents - 1
    one = gymnasium.make(ID, seat=seat, teammates=Scripted, **options)
    many = gymnasium.make_vec(ID, 2, seat=seat, teammates=Scripted, **options)
    turns.reset(seed=seed), one.reset(seed=seed), many.reset(seed=[0, seed])
    for played in range(options["horizon"]):
        arms = script(options, played)
        seen, got, done, infos = vec.step(arms * 2)
        seen = [info["terminal_observation"] for info in infos] if done[0] else seen
        assert np.array(seen[n_agents:]) == pytest.approx(features[played], abs=1e-6)
        assert got[n_agents:] == pytest.approx(rewards[played], abs=1e-6)
        for arm in arms:
            turns.step(arm)
        assert list(turns.rewards.values()) == pytest.approx(rewards[played])
        for seen, got in (one.step(arms[seat])[:2], [x[1] for x in many.step(arms[-1:] * 2)[:2]]):
            assert seen == pytest.approx(features[played, seat], abs=1e-6)
            assert got == pytest.approx(rewards[played, seat])
    assert [info["regret"] for info in infos[n_agents:]] == pytest.approx(regret)
    assert list(turns.regret().values()) == pytest.approx(regret)
    assert [one.unwrapped.regret(), many.regret()[1]] == pytest.approx([regret[seat]] * 2)
    stepped = simulate(Scripted, parallel_env(**options), 1).regret[0]
    assert stepped == pytest.approx(reference(options, 0)[2])


@pytest.mark.parametrize("objective", ["own", "average"])
def test_each_of_mixed_adversaries_is_played_as_it_is_alone(objective, monkeypatch):
    monkeypatch.setattr(draws, "_LOSSES_AT_ONCE", 25)  # so that their blocks differ in length
    game = {"graph": nx.complete_graph("xyz"), "n_arms": 2, "horizon": 30, "objective": objective}
    means, table = np.random.default_rng(0).random((3, 2)), np.random.default_rng(1).random((30, 2))
    adversaries = ["phases", named_table(game, 3), table, Bernoulli(means)]
    vec = CoopBanditVecEnv(4, adversaries=adversaries, graph=game["graph"], objective=objective)
    vec.seed(0)
    vec.reset()
    pairs = zip(adversaries, vec.episode_seeds, strict=True)
    alone = [reference(game | {"losses": losses}, seed) for losses, seed in pairs]
    features, rewards, regret = (np.hstack(part) for part in zip(*alone, strict=True))
    for played in range(30):
        seen, got, done, infos = vec.step(script(game, played) * 4)
        assert done[0] or seen == pytest.approx(features[played], abs=1e-6)
        assert got == pytest.approx(rewards[played], abs=1e-6)
    assert [info["regret"] for info in infos] == pytest.approx(regret)


CALLS = {
    "step": lambda envs: envs.step([0, 2])[:4],
    "weights": lambda envs: envs.step(np.array([[1, 2, 3.0], [0, 0, 1]]))[:4],
    "mixed": lambda envs: envs.step([1, np.ones(3)])[:4],
    "reset": lambda envs: envs.reset()[0],
    "one seed": lambda envs: envs.reset(seed=[None, 9])[0],
    "mask": lambda envs: envs.reset(options={"reset_mask": np.array([False, True])})[0],
    "envs": lambda envs: round(envs.envs[1].unwrapped.regret(), 9),
    "set_attr": lambda envs: envs.set_attr("mark", [1, 2]) or envs.get_attr("mark"),
    "seeds": lambda envs: tuple(envs.np_random_seed),
    "generators": lambda envs: [rng.random() for rng in envs.np_random],
    "episode": lambda envs: [env.episode_seed for env in envs.get_attr("parallel_env")],
    "bits": lambda envs: envs.call("communication"),
}


@given(
    st.lists(st.sampled_from([*CALLS, *["step"] * 12]), max_size=25),
    st.sampled_from([AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP]),
)
def test_make_vec_answers_any_calls_as_separate_environments_do(names, mode):
    game = {"graph": "path:3", "n_arms": 3, "horizon": 4, "teammates": Scripted}
    ours = gymnasium.make_vec(ID, 2, autoreset_mode=mode, **game)
    theirs = gymnasium.make_vec(ID, 2, "sync", {"autoreset_mode": mode}, **game)
    np.testing.assert_equal(ours.reset(seed=5), theirs.reset(seed=5))
    for name in [*names, "step"]:
        np.testing.assert_equal(CALLS[name](ours), CALLS[name](theirs))
    assert ours.in_lockstep == {"mask", "envs", "set_attr", "episode"}.isdisjoint(names)


def test_a_long_episode_is_logged_on_disk_and_still_copies(monkeypatch):
    monkeypatch.setattr(action_log, "_BYTES_IN_MEMORY", 100)
    envs = gymnasium.make_vec(ID, 2, horizon=50)
    envs.reset(seed=0)
    for arm in range(10):
        envs.step([arm, 0])
    for each in (copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))):
        assert [env.unwrapped.regret() for env in each.envs] == pytest.approx(envs.regret())


def test_separating_games_whose_teammates_have_no_seed_says_so():
    class Unseeded(Scripted):
        def act(self, observation):
            return np.random.default_rng().random(self.n_arms)

    envs = gymnasium.make_vec(ID, 2, teammates=Unseeded)
    envs.reset(seed=0)
    envs.step([0, 0])
    with pytest.warns(UserWarning, match="did not repeat itself"):
        envs.set_attr("mark", 1)
