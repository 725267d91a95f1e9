"""All that imports torch or Stable-Baselines3. It needs the `rl` extra."""

from coop_mab_env import checks

checks.import_extra("stable_baselines3", "rl", "Training or playing a model")

from baselines.learned.network import ArmScorerPolicy  # noqa: E402
from baselines.learned.playing.normalisation import keep_signs_of_normalisation  # noqa: E402
from baselines.learned.playing.policy import as_policy  # noqa: E402
from baselines.learned.training.recipes import train  # noqa: E402
from baselines.learned.training.vec_env import CoopBanditVecEnv  # noqa: E402

keep_signs_of_normalisation()

__all__ = ["ArmScorerPolicy", "CoopBanditVecEnv", "as_policy", "train"]
