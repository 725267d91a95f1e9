"""Train PPO in one seat of the Gymnasium environment. Needs the `rl` extra.

Usage: python ppo_one_seat.py [STEPS]
"""

import sys

import gymnasium
from stable_baselines3 import PPO

from baselines import simulate
from baselines.learned import ArmScorerPolicy
from coop_mab_env import parallel_env

steps = int(sys.argv[1]) if sys.argv[1:] else 60_000
env = gymnasium.make("coop_mab_env/CoopBandit-v0", horizon=200, seat=0, teammates="dftrl")
model = PPO(ArmScorerPolicy, env, learning_rate=3e-3, batch_size=256, gamma=0.8, seed=0)
model.learn(steps)

for name, policy in {"PPO": model, "DFTRL": "dftrl"}.items():
    result = simulate({"agent_0": policy, "*": "dftrl"}, parallel_env(horizon=200), runs=10)
    print(f"{name} in seat 0: regret {result.regret[:, 0].mean():.1f}")
