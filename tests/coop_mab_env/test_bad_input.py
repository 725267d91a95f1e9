import pickle

import gymnasium
import networkx as nx
import numpy as np
import pytest

import coop_mab_env
from coop_mab_env import parallel_env
from tests.helpers import graph_of


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"losses": [[0, 1.5]]}, "round 1, arm 1 is 1.5, outside"),
        ({"losses": [[0, 1], [np.nan, 0]]}, "round 2, arm 0 is NaN"),
        ({"losses": np.zeros((5, 2)), "horizon": 6}, "5 rounds, fewer than the horizon"),
        ({"losses": np.zeros((5, 2)), "n_arms": 3}, "have 2 arms"),
        ({"losses": np.zeros(5)}, "shape"),
        ({"losses": [[0, 1], [0]]}, "differ in length"),
        ({"losses": "bernouli"}, "Did you mean 'bernoulli'"),
        ({"losses": "nowhere.csv"}, "does not exist"),
        ({"n_arms": 1}, "at least 2"),
        ({"horizon": 0}, "at least 1"),
        ({"horizon": 5, "max_cycles": 6}, "only one"),
        ({"delay": -1}, "at least 0"),
        ({"delay": 1.5}, "whole number"),
        ({"delay": True}, "whole number"),
        ({"delay": "length"}, "No delay for the link"),
        ({"graph": graph_of([(0, 1, {"km": 2.5})]), "delay": "km"}, "give delay_unit"),
        ({"graph": graph_of([(0, 1, {"km": -1})]), "delay": "km"}, "at least 0"),
        ({"delay_unit": 2}, "must name the edge attribute"),
        ({"drop_probability": 1.1}, "from 0 to 1"),
        ({"graph": nx.Graph()}, "empty"),
        ({"graph": nx.DiGraph([(0, 1)])}, "to_undirected"),
        ({"graph": "karat"}, "Did you mean 'karate'"),
        ({"graph": "cycle"}, "cycle:N"),
        ({"graph": "regular:5,3"}, "must be even"),
        ({"action_type": "arms"}, "Did you mean 'arm'"),
        ({"horizn": 5}, "Did you mean 'horizon'"),
        ({"graph": "complete:1000000"}, "past the limit"),
        ({"graph": "star:20000"}, "pad_inbox=False"),
        ({"delay": 10**9, "horizon": 10**10}, "shorter delay"),
    ],
)
def test_a_bad_game_is_refused_with_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        parallel_env(**options)


@pytest.mark.parametrize(
    "action",
    [-1, 10, 1.0, 0.5, True, "3", None, [1, 2], [-1] + [1] * 9, [np.nan] * 10, [np.inf] * 10],
)
def test_a_refused_action_names_the_agent_and_changes_nothing(action):
    env = parallel_env()
    env.reset(seed=0)
    before = pickle.dumps(env)
    with pytest.raises(ValueError, match="agent_4"):
        env.step({**dict.fromkeys(env.agents, 0), "agent_4": action})
    assert pickle.dumps(env) == before


def test_missing_and_unknown_agents_are_named():
    env = parallel_env(graph="path:2")
    env.reset()
    with pytest.raises(ValueError, match="No action for agent_1"):
        env.step({"agent_0": 0})
    with pytest.raises(ValueError, match="no agent 'agent_2'"):
        env.step({"agent_0": 0, "agent_1": 0, "agent_2": 0})


@pytest.mark.parametrize(
    ("make", "action"),
    [
        (parallel_env, {"agent_0": 0}),
        (coop_mab_env.env, 0),
        (lambda **options: gymnasium.make("coop_mab_env/CoopBandit-v0", **options).unwrapped, 0),
    ],
)
def test_no_step_before_reset_or_after_the_end(make, action):
    env = make(graph="path:1", horizon=1)
    with pytest.raises(RuntimeError, match="reset"):
        env.step(action)
    env.reset()
    env.step(action)
    with pytest.raises(RuntimeError, match="over"):
        env.step(action)
