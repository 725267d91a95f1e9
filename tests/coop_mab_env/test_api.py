"""The libraries' own checkers."""

import copy
import pickle
import warnings

import gymnasium
import networkx as nx
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import coop_mab_env
from coop_mab_env import FeatureWrapper, env, parallel_env
from tests.helpers import EVERY_CHANGE, graph_of, run_python

with warnings.catch_warnings(action="ignore"):
    from pettingzoo import test as checkers

ID = "coop_mab_env/CoopBandit-v0"
SETTINGS = [
    {},
    {"graph": "path:1"},
    {"graph": "star:5", "pad_inbox": False},
    {"graph": "karate", "n_arms": 2, "delay": 0},
    {"graph": nx.empty_graph(3), "losses": "phases"},
    {"action_type": "distribution", "losses": "blocks", "delay": 3},
    {"delay": 10**12, "losses": "hidden-arm"},
    {"drop_probability": 0.5, "losses": "late-leader"},
    {"graph": graph_of([(0, 1, {"d": 0}), (1, 2, {"d": 7})]), "delay": "d"},
    {"losses": np.random.default_rng(0).random((40, 3))},
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", SETTINGS)
def test_pettingzoo_accepts(options):
    options = {"horizon": 30, **options}
    checkers.api_test(env(**options), num_cycles=30)
    checkers.parallel_api_test(parallel_env(**options), num_cycles=30)
    checkers.parallel_api_test(FeatureWrapper(parallel_env(**options)), num_cycles=30)
    checkers.seed_test(lambda: env(**options), num_cycles=20)
    checkers.parallel_seed_test(lambda: parallel_env(**options), num_cycles=20)
    checkers.state_test(env(**options), parallel_env(**options))


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_pettingzoo_has_no_warning_at_the_defaults():
    checkers.api_test(env())
    checkers.parallel_api_test(parallel_env())
    checkers.seed_test(env)
    checkers.parallel_seed_test(parallel_env)
    checkers.state_test(env(), parallel_env())
    checkers.max_cycles_test(coop_mab_env)


@pytest.mark.parametrize("options", SETTINGS)
def test_spaces_contain_every_observation_and_state(options):
    game = parallel_env(**{"horizon": 12, **options})
    observations, _ = game.reset(seed=0)
    while True:
        assert all(game.observation_space(a).contains(o) for a, o in observations.items())
        assert game.state_space.contains(game.state())
        if not game.agents:
            break
        observations = game.step({a: game.action_space(a).sample() for a in game.agents})[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"observation": "inbox", "drop_probability": 0.3}])
def test_gymnasium_accepts_the_seat(options):
    check_env(gymnasium.make(ID, horizon=20, **options).unwrapped)


def test_both_pettingzoo_forms_are_registered_and_agree():
    parallel, turns = (pettingzoo.make(kind, ID, horizon=9) for kind in ("parallel", "aec"))
    parallel.reset(seed=4)
    turns.reset(seed=4)
    while parallel.agents:
        parallel.step({agent: index for index, agent in enumerate(parallel.agents)})
    for agent in turns.agent_iter():
        turns.step(None if turns.last()[2] else int(agent[-1]))
    assert turns.regret() == parallel.regret()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda game: pickle.loads(pickle.dumps(game))])
@pytest.mark.parametrize("wrap", [lambda game: game, FeatureWrapper])
@pytest.mark.parametrize(
    "options",
    [{"horizon": 30, "delay": 2, "drop_probability": 0.3, "losses": "blocks"}, EVERY_CHANGE],
)
def test_a_copy_made_mid_episode_plays_on_alike(options, clone, wrap):
    game = wrap(parallel_env(**options))
    game.reset(seed=1)
    actions = dict.fromkeys(game.agents, np.ones(game.unwrapped.n_arms))
    for _ in range(7):
        game.step(actions)
    twin = clone(game)
    while game.agents:
        assert data_equivalence(game.step(actions), twin.step(actions), exact=True)


def test_the_game_imports_nothing_heavy():
    loaded = run_python(
        "import sys, coop_mab_env; coop_mab_env.parallel_env().reset(); print(*sys.modules)"
    )
    assert {"baselines", "numba", "torch", "matplotlib", "pandas"}.isdisjoint(loaded.split())
