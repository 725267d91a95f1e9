"""The policy that learns nothing."""

from typing import NamedTuple

from baselines.compiler.kernels import kernel
from baselines.policies.builtin import BuiltinPolicy, Seats
from baselines.toolkit.kernels.mail import Mail
from coop_mab_env.arrays import Floats


class Fixed(NamedTuple):
    probs: Floats


class Uniform(BuiltinPolicy):
    """Every arm with probability 1/K, in every round.

    >>> from baselines import simulate
    >>> from coop_mab_env import parallel_env
    >>> round(simulate("uniform", parallel_env(), runs=5, seed=0).mean_regret)
    400
    """

    cooperates = False

    @staticmethod
    def prepare(seats: Seats) -> Fixed:
        return Fixed(seats.uniform())

    @staticmethod
    @kernel
    def decide(memory: Fixed, mail: Mail, v: int, played: int, n_arms: int) -> None:
        pass
