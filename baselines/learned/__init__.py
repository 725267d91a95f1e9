"""All that imports torch. Playing a model needs only torch and the model's own library."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from coop_mab_env import checks

checks.import_extra("torch", "rl", "Training or playing a model")

from baselines.learned.playing.normalisation import keep_signs_of_normalisation  # noqa: E402
from baselines.learned.playing.policy import as_policy  # noqa: E402
from baselines.learned.training.benchmarl_task import benchmarl_task  # noqa: E402

if TYPE_CHECKING:
    from baselines.learned.network import ArmScorerPolicy
    from baselines.learned.training.recipes import train
    from baselines.learned.training.vec_env import CoopBanditVecEnv

if find_spec("stable_baselines3"):
    keep_signs_of_normalisation()

__all__ = ["ArmScorerPolicy", "CoopBanditVecEnv", "as_policy", "benchmarl_task", "train"]

_ON_STABLE_BASELINES = {
    "ArmScorerPolicy": "baselines.learned.network",
    "CoopBanditVecEnv": "baselines.learned.training.vec_env",
    "train": "baselines.learned.training.recipes",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_STABLE_BASELINES:
        raise AttributeError(f"module 'baselines.learned' has no attribute {name!r}")
    return getattr(checks.import_extra(_ON_STABLE_BASELINES[name], "rl", name), name)


def __dir__() -> list[str]:
    return __all__
