import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from coop_mab_env import parallel_env
from tests.helpers import run_python
from tests.policies import BatchedChatty

ID = "coop_mab_env/CoopBandit-v0"


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"teammates": "dftrl", "graph": "star:4", "seat": 2, "drop_probability": 0.3},
        {"teammates": {"agent_1": "exp3", "*": BatchedChatty}, "message_size": 2, "hops": 2},
        {"observation": "inbox", "graph": "star:4", "seat": 1, "pad_inbox": False},
        {"action_type": "distribution", "independent": True},
    ],
)
def test_many_seats_play_as_separate_ones(options, mode):
    native = gymnasium.make_vec(ID, 3, horizon=5, autoreset_mode=mode, **options)
    sync = SyncVectorEnv(
        [lambda: gymnasium.make(ID, horizon=5, **options)] * 3, autoreset_mode=mode
    )
    assert not isinstance(native, SyncVectorEnv)
    assert native.observation_space == sync.observation_space
    np.testing.assert_equal(native.reset(seed=4), sync.reset(seed=4))
    native.action_space.seed(0)
    for _ in range(14):
        action = native.action_space.sample()
        (*ours, infos), (*theirs, their_infos) = native.step(action), sync.step(action)
        np.testing.assert_equal(ours, theirs)
        assert infos.keys() == their_infos.keys()
        last, their_last = (each.get("final_info", each) for each in (infos, their_infos))
        assert last.get("regret", 0) == pytest.approx(their_last.get("regret", 0))


@pytest.mark.parametrize("mode", [None, "sync"])
def test_a_refused_action_shows_its_cause(mode):
    envs = gymnasium.make_vec(ID, 2, vectorization_mode=mode)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="agent_0.* is 10"):
        envs.step(np.array([0, 10]))


def losses_of_an_episode(env):
    rewards = []
    while env.agents:
        rewards.append(env.step(dict.fromkeys(env.agents, 0))[1]["agent_0"])
    return rewards


@pytest.mark.parametrize("seed", [None, 0])
def test_copies_finish_an_episode_alike_and_only_seeded_ones_go_on_alike(seed):
    env = parallel_env(horizon=60, losses="hidden-arm")
    env.reset(seed=seed)
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    assert losses_of_an_episode(copies[0]) == losses_of_an_episode(copies[1])
    assert copies[0].step({}) == ({},) * 5
    for each in copies:
        each.reset()
    assert (losses_of_an_episode(copies[0]) == losses_of_an_episode(copies[1])) == (seed == 0)


def test_a_seat_with_teammates_from_a_file_goes_on_in_another_process(tmp_path):
    (tmp_path / "helper.py").write_text("class Count:\n    n = 0")
    (tmp_path / "mine.py").write_text(
        "import helper\n"
        "class Mine:\n"
        "    def __init__(self, seat): self.count = helper.Count()\n"
        "    def act(self, _): self.count.n += 1; return self.count.n\n"
    )
    seat = gymnasium.make(ID, teammates=f"{tmp_path}/mine.py:Mine", observation="inbox", delay=0)
    seat.reset(seed=0)
    seat.step(0)
    (tmp_path / "seat").write_bytes(pickle.dumps(seat))
    for name in ("mine.py", "helper.py"):
        (tmp_path / name).unlink()
    code = "import pickle; print(pickle.load(open('seat', 'rb')).step(0)[0]['arm'])"
    assert run_python(code, cwd=tmp_path) == "[0 2 2]\n"
