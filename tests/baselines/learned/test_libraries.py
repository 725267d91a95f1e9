import re
import warnings

import gymnasium
import numpy as np
import pytest
import supersuit
from gymnasium.utils.env_checker import check_env as gymnasium_check
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env as sb3_check
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.utils import set_random_seed
from torchrl.envs import PettingZooWrapper, check_env_specs

from baselines.learned import ArmScorerPolicy, CoopBanditVecEnv
from coop_mab_env import Bernoulli, FeatureWrapper, parallel_env
from tests.helpers import ROOT

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("teammates", [None, "cftrl", {"agent_1": "coop-thompson", "*": "dftrl"}])
def test_the_seat_passes_both_checkers_without_a_warning(teammates):
    env = gymnasium.make("coop_mab_env/CoopBandit-v0", horizon=30, teammates=teammates)
    with warnings.catch_warnings(action="error"):
        gymnasium_check(env.unwrapped, skip_render_check=True)
        sb3_check(env)
    assert env.action_space == gymnasium.spaces.Discrete(10)


@pytest.mark.parametrize("wrap", [FeatureWrapper, lambda env: env], ids=["features", "inbox"])
def test_torchrl_accepts_the_environment(wrap):
    env = PettingZooWrapper(wrap(parallel_env(horizon=6)), categorical_actions=True)
    check_env_specs(env)
    assert len(env.rollout(100)) == 6


def test_supersuit_fails_on_the_inbox_as_the_manual_says_and_takes_the_features():
    page = (ROOT / "docs" / "how-to" / "train-in-another-library.md").read_text("utf-8")
    rows = re.findall(r"^\| (`\w+_v\d`.*) \| `(.*)` \|$", page, re.MULTILINE)
    errors = {name: error for names, error in rows for name in re.findall(r"\w+", names)}
    assert len(errors) == 11
    arguments = {"dtype_v0": [np.float32], "reshape_v0": [(41, 1)]}
    arguments |= {name: [2] for name in errors if name.startswith(("frame", "delay", "max"))}

    def play(name, game):
        env = getattr(supersuit, name)(game, *arguments.get(name, ()))
        env.reset(seed=0)
        return [env.step(dict.fromkeys(env.agents, 0)) for _ in range(3)][-1][0]["agent_0"]

    for name, error in errors.items():
        with pytest.raises(Exception, match=re.escape(error)):
            play(name, parallel_env())
        assert isinstance(play(name, FeatureWrapper(parallel_env())), np.ndarray)


def test_the_vec_env_gives_the_regret_so_far_on_request():
    envs, game = CoopBanditVecEnv(2, horizon=4, regret_in_info=True), parallel_env(horizon=4)
    envs.reset()
    assert envs.reset_infos == [{"regret": 0}] * 12
    game.reset(seed=envs.episode_seeds[1])
    while game.agents:
        infos = envs.step(np.arange(12) % 6)[-1]
        game.step({agent: arm for arm, agent in enumerate(game.agents)})
        assert [info["regret"] for info in infos[6:]] == [*game.regret().values()]


def test_ppo_learns_through_supersuit():
    game = FeatureWrapper(parallel_env(losses=Bernoulli([1, 0, 1]), horizon=20))
    # PPO(seed=0) fails on SuperSuit's vector environment, so each part is seeded by hand.
    set_random_seed(0)
    game.reset(seed=0)
    env = supersuit.concat_vec_envs_v1(
        supersuit.pettingzoo_env_to_vec_env_v1(game), 2, base_class="stable_baselines3"
    )
    model = PPO("MlpPolicy", env, n_steps=20, batch_size=120, learning_rate=0.003).learn(2400)
    assert (model.predict(env.reset(), deterministic=True)[0] == 1).all()


def test_every_copy_in_the_vec_env_is_the_parallel_game():
    options = {"graph": "karate", "delay": "weight", "drop_probability": 0.2, "horizon": 12}
    adversaries, rng = ["phases", "bernoulli"], np.random.default_rng(0)
    vec, seeds = CoopBanditVecEnv(3, adversaries=adversaries, **options), []
    vec.seed(7)
    features = vec.reset()
    for first in (0, 3):
        seeds += vec.episode_seeds
        games = [
            parallel_env(losses=adversaries[n % 2], **options) for n in range(first, first + 3)
        ]
        games = list(map(FeatureWrapper, games))
        starts = [game.reset(seed=seed)[0] for game, seed in zip(games, seeds[first:], strict=True)]
        assert np.array_equal(features, [row for start in starts for row in start.values()])
        returns = 0
        while games[0].agents:
            arms = rng.integers(10, size=(3, 34))
            features, rewards, dones, infos = vec.step(arms.ravel())
            steps = [
                game.step(dict(zip(game.agents, row, strict=True)))
                for game, row in zip(games, arms, strict=True)
            ]
            wanted = [[x for step in steps for x in step[part].values()] for part in range(5)]
            last = [info["terminal_observation"] for info in infos] if dones[0] else features
            assert np.array_equal(last, wanted[0])
            assert (rewards.tolist(), dones.tolist()) == (wanted[1], wanted[2])
            returns += rewards
        assert [info["episode"]["r"] for info in infos] == returns.tolist()
        assert [info["regret"] for info in infos] == [info["regret"] for info in wanted[4]]
        assert {(info["episode"]["l"], info["TimeLimit.truncated"]) for info in infos} == {
            (12, False)
        }
    assert len(set(seeds)) == 6


def test_a_seed_repeats_ppo_exactly():
    def trained(seed):
        env = CoopBanditVecEnv(2, horizon=10)
        return PPO(ArmScorerPolicy, env, n_steps=16, batch_size=96, seed=seed).learn(380)

    first, again, other = (trained(seed).policy.parameters_to_vector() for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_sb3_evaluates_on_the_vec_env():
    env = CoopBanditVecEnv(1, losses=np.full((8, 3), 0.25))
    with pytest.warns(UserWarning, match="6 episodes are thus about 1 independent"):
        assert evaluate_policy(PPO(ArmScorerPolicy, env), env, 6) == (-2, 0)
