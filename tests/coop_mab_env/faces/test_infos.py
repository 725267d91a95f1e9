"""With `regret_in_info`, every info of every face has the same keys."""

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv

import coop_mab_env
from coop_mab_env import ENV_ID, parallel_env
from tests.helpers import OWN_ARMS

GAME = {"graph": "path:3", "horizon": 4, "available": OWN_ARMS, "regret_in_info": True}


def test_the_parallel_game_gives_the_regret_so_far():
    env = parallel_env(**GAME)
    _, infos = env.reset(seed=1)
    for _ in range(5):
        assert {agent: info["regret"] for agent, info in infos.items()} == env.regret()
        assert all(info.keys() == {"action_mask", "regret"} for info in infos.values())
        infos = env.step(dict.fromkeys(env.agents, np.ones(4)))[-1]
    assert any(env.regret().values())
    with pytest.raises(ValueError, match="regret_in_info must be true or false"):
        parallel_env(regret_in_info="yes")


def test_agents_in_turn_get_it_too():
    env = coop_mab_env.env(**GAME)
    env.reset(seed=1)
    for agent in env.agent_iter():
        assert env.last()[-1]["regret"] == env.regret()[agent]
        env.step(None if env.terminations[agent] else np.ones(4))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_many_seats_give_it_as_separate_ones_do(mode):
    ours = gymnasium.make_vec(ENV_ID, 2, autoreset_mode=mode, **GAME)
    theirs = SyncVectorEnv([lambda: gymnasium.make(ENV_ID, **GAME)] * 2, autoreset_mode=mode)
    np.testing.assert_equal(ours.reset(seed=1)[1], theirs.reset(seed=1)[1])
    for _ in range(9):
        infos, their_infos = (envs.step(np.array([0, 1]))[-1] for envs in (ours, theirs))
        assert infos.keys() == their_infos.keys()
        np.testing.assert_allclose(infos["regret"], their_infos["regret"])
        np.testing.assert_allclose(infos["regret"], ours.regret())
