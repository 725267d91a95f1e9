"""Exp3: Auer, Cesa-Bianchi, Freund and Schapire (2002), in its form for losses."""

import math

import numpy as np

from baselines import jit
from baselines.toolkit import Estimator, Softmax, checked_inbox, rate_or_default, solve_for
from coop_mab_env import Seat


@jit
class Exp3:
    """Each agent runs exponential weights alone, with no delay.

    p = softmax(−ηL), with η = √(2 ln K / (KT)).

    Args:
        learning_rate: A constant η in place of the one above.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> round(simulate("exp3", parallel_env(), runs=5, seed=0).mean_regret)
        122
    """

    def __init__(self, seat: Seat, learning_rate: float | None = None) -> None:
        n_arms = max(int(seat.available.sum()), 2)
        eta = math.sqrt(2 * math.log(n_arms) / (n_arms * seat.horizon))
        self.seat, self.eta = seat, rate_or_default(learning_rate, eta)
        self.estimator, self.solver = Estimator(seat, alone=True), Softmax(seat.n_arms)

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        if self.estimator.update(observation):
            solve_for(self.estimator, self.solver, self.eta)
        return self.solver.probs
