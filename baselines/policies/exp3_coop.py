"""Exp3-Coop: Cesa-Bianchi, Gentile, Mansour and Minora (2016), on one-hop neighbourhoods."""

import math

import numpy as np

from baselines.policies.builtin import BuiltinPolicy, Seats
from baselines.policies.exp3 import decide_exp3, exp3_learners
from baselines.policies.kernels.learners import Learners
from baselines.theory.independence import independence_number
from baselines.theory.rates import ONE_MINUS_INVERSE_E


class Exp3Coop(BuiltinPolicy):
    """Every agent runs exponential weights on its neighbourhood's estimates.

    p = softmax(−ηL), with
    η = min(1 / (Ke(d + 1)), √(ln K / (T (eKα / (2 (1 − 1/e) N) + 3 (d + 1))))).

    >>> from baselines import simulate
    >>> from coop_mab_env import parallel_env
    >>> round(simulate("exp3-coop", parallel_env(), runs=5, seed=0).mean_regret)
    167
    """

    decide = staticmethod(decide_exp3)

    @staticmethod
    def prepare(
        seats: Seats, learning_rate: float | None = None, estimator: str = "unbiased"
    ) -> Learners:
        n_arms, lag = seats.n_arms, seats.slowest + 1.0
        independent_share = independence_number(seats.network) / seats.network.n_agents
        variance = math.e * n_arms * independent_share / (2 * ONE_MINUS_INVERSE_E)
        best = np.sqrt(math.log(n_arms) / (seats.horizon * (variance + 3 * lag)))
        largest_allowed = 1 / (n_arms * math.e * lag)
        return exp3_learners(seats, np.minimum(largest_allowed, best), learning_rate, estimator)
