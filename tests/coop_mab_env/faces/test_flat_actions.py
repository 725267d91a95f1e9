import itertools

import gymnasium
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

from coop_mab_env import FeatureWrapper, parallel_env

ID = "coop_mab_env/CoopBandit-v0"
GAME = {"graph": "path:3", "n_arms": 3, "horizon": 6, "delay": 0, "message_size": 2}


def test_a_flat_action_is_the_arm_and_then_the_levels():
    flat, plain = (FeatureWrapper(parallel_env(**GAME), flag) for flag in (True, False))
    seats = [gymnasium.make(ID, flat_actions=f, observation="inbox", **GAME) for f in (True, False)]
    for env in (flat, plain, *seats):
        env.reset(seed=0)
    action, meaning = [1, 0, 2], {"play": 1, "message": [-1, 1]}
    found = flat.step(dict.fromkeys(flat.agents, action))
    np.testing.assert_equal(found, plain.step(dict.fromkeys(plain.agents, meaning)))
    np.testing.assert_equal(seats[0].step(action), seats[1].step(meaning))
    assert flat.unwrapped.action_spaces["agent_0"] == seats[0].action_space
    parallel_api_test(flat)
    with pytest.raises(ValueError, match="the play and then the message"):
        seats[0].step(1)


@pytest.mark.parametrize("action_type", ["arm", "distribution"])
def test_many_flat_seats_play_as_separate_ones(action_type):
    options = GAME | {"flat_actions": True, "action_type": action_type, "observation": "inbox"}
    fast, slow = (gymnasium.make_vec(ID, 3, mode, **options) for mode in (None, "sync"))
    np.testing.assert_equal(fast.reset(seed=0), slow.reset(seed=0))
    slow.action_space.seed(0)
    for played in range(5):
        if played == 3:
            assert fast.envs  # this replays the episode into separate environments
        actions = slow.action_space.sample()
        np.testing.assert_equal(fast.step(actions), slow.step(actions))


def test_each_episode_of_a_sequence_plays_the_next_game():
    def games():
        return [parallel_env(graph, horizon=t, pad_inbox=False) for graph, t in shapes]

    shapes = [("path:4", 5), ("star:4", 3), ("complete:4", 7)]
    sequence = FeatureWrapper(itertools.cycle(games()))
    sequence.reset()  # a library's trial reset skips no game
    for seed, alone in enumerate(map(FeatureWrapper, games())):
        np.testing.assert_equal(sequence.reset(seed=seed), alone.reset(seed=seed))
        while alone.agents:
            actions = dict(zip(alone.agents, range(4), strict=True))
            np.testing.assert_equal(sequence.step(actions), alone.step(actions))
        assert not sequence.agents


@pytest.mark.parametrize(
    ("graphs", "cause"),
    [(["path:3", "path:4"], "4 agents.*fix them"), (["path:3"], "No game is left")],
)
def test_a_sequence_that_cannot_go_on_says_why(graphs, cause):
    sequence = FeatureWrapper(map(parallel_env, graphs))
    sequence.reset()
    sequence.step(dict.fromkeys(sequence.agents, 0))
    with pytest.raises(ValueError, match=cause):
        sequence.reset()
