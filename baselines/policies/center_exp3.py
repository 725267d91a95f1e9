"""Center-based Exp3: Bar-On and Mansour (2019)."""

import math

import numpy as np

from baselines.policies.builtin import BuiltinPolicy, Seats
from baselines.policies.exp3 import decide_exp3, exp3_learners
from baselines.policies.kernels.learners import Learners, center_mass


class CenterExp3(BuiltinPolicy):
    """Centers run exponential weights on their neighbourhood's estimates; the others copy.

    p = softmax(−ηL), with η = ½ √(M(c) ln K / (KT)).

    >>> from baselines import simulate
    >>> from coop_mab_env import parallel_env
    >>> round(simulate("center-exp3", parallel_env(), runs=5, seed=0).mean_regret)
    155
    """

    decide = staticmethod(decide_exp3)

    @staticmethod
    def prepare(
        seats: Seats, learning_rate: float | None = None, estimator: str = "unbiased"
    ) -> Learners:
        n_arms = seats.n_arms
        eta = 0.5 * np.sqrt(center_mass(seats) * math.log(n_arms) / (n_arms * seats.horizon))
        return exp3_learners(seats, eta, learning_rate, estimator, following=True)
