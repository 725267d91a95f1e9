"""Train one network that all agents share, and play it on another game. Needs the `rl` extra.

Usage: python shared_policy.py [STEPS]
"""

import sys

from stable_baselines3 import PPO

from baselines import simulate
from baselines.learned import ArmScorerPolicy, CoopBanditVecEnv
from coop_mab_env import parallel_env

steps = int(sys.argv[1]) if sys.argv[1:] else 200_000
env = CoopBanditVecEnv(n_games=16, graph="cycle:6", horizon=200)
settings = {"n_steps": 48, "batch_size": 576, "n_epochs": 4, "gae_lambda": 0.6, "ent_coef": 0.1}
model = PPO(ArmScorerPolicy, env, learning_rate=3e-3, seed=0, **settings)
model.learn(steps)
model.save("shared.zip")

unseen = parallel_env(graph="karate", n_arms=20, horizon=200)
for policy in ("shared.zip", "cftrl", "dftrl"):
    print(f"{policy:11} regret {simulate(policy, unseen, runs=10).mean_regret:.1f}")
