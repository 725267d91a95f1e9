"""PPO agents with a one-number channel, against the same training with the channel cut.

The environment shares nothing, so all that an agent learns from others is in that number. It is
one of K levels. Needs the `rl` extra. Usage: python learning_to_talk.py [STEPS [SEEDS]]
"""

import sys

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnvWrapper

from baselines import simulate
from baselines.learned import CoopBanditVecEnv
from coop_mab_env import HiddenArm, parallel_env

N_AGENTS = 4
GAME = {"graph": f"complete:{N_AGENTS}", "n_arms": 2, "horizon": 30, "delay": 0}
GAME |= {"losses": HiddenArm(0.3), "independent": True, "measure": "pseudo"}
GAME |= {"message_size": 1, "share": ()}


class TeamReward(VecEnvWrapper):
    """A message helps only its hearers, so each agent is paid its game's mean reward."""

    def reset(self) -> np.ndarray:
        return self.venv.reset()

    def step_wait(self) -> tuple:
        features, rewards, done, infos = self.venv.step_wait()
        return features, rewards.reshape(-1, N_AGENTS).mean(axis=1).repeat(N_AGENTS), done, infos


def trained(steps: int, seed: int, drop_probability: float) -> PPO:
    env = TeamReward(CoopBanditVecEnv(64, drop_probability=drop_probability, **GAME))
    settings = {"n_steps": 30, "batch_size": 1920, "n_epochs": 4, "gamma": 0.8, "gae_lambda": 0.7}
    return PPO("MlpPolicy", env, learning_rate=3e-3, seed=seed, **settings).learn(steps)


if __name__ == "__main__":
    steps = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
    torch.set_num_threads(1)
    print("Pseudo-regret: trained and played with the channel; that model, cut off; without it")
    for seed in range(int(sys.argv[2]) if sys.argv[2:] else 3):
        talking, deaf = trained(steps, seed, 0), trained(steps, seed, 1)
        results = [
            simulate(model, parallel_env(drop_probability=drop, **GAME), runs=1000, seed=1)
            for model, drop in [(talking, 0), (talking, 1), (deaf, 1)]
        ]
        shown = (f"{r.mean_regret:.2f} ± {r.interval[1] - r.mean_regret:.2f}" for r in results)
        print(f"seed {seed}:", "; ".join(shown))
