"""Collect one episode of the Gymnasium seat as a Minari dataset.

Needs `pip install "minari[create,hdf5]"`. The dataset goes to MINARI_DATASETS_PATH, which
is ~/.minari/datasets by default.
"""

import gymnasium
import minari

from coop_mab_env import ENV_ID

seat = gymnasium.make(ENV_ID, horizon=200, teammates="cftrl", regret_in_info=True)
env = minari.DataCollector(seat, record_infos=True)
env.action_space.seed(0)
env.reset(seed=0)
terminated = False
while not terminated:
    _, _, terminated, _, _ = env.step(env.action_space.sample())

dataset = env.create_dataset("coop-mab/random-v0", algorithm_name="random arms")
print(f"Regret after {dataset.total_steps} rounds: {dataset[0].infos['regret'][-1]:.1f}")
