"""All that imports torch or Stable-Baselines3."""

from coop_mab_env import checks

checks.import_extra("stable_baselines3", "rl", "Training or playing a model")
