"""Exp3-Coop: Cesa-Bianchi, Gentile, Mansour and Minora (2016), on one-hop neighbourhoods."""

import math

import numpy as np

from baselines import jit
from baselines.toolkit import (
    Estimator,
    Softmax,
    checked_inbox,
    independence_number,
    rate_or_default,
    require,
    solve_for,
)
from coop_mab_env import Seat


@jit
class Exp3Coop:
    """Every agent runs exponential weights on its neighbourhood's estimates.

    p = softmax(−ηL), with
    η = min(1 / (Ke(d + 1)), √(ln K / (T (eKα / (2 (1 − 1/e) N) + 3 (d + 1))))).

    Args:
        learning_rate: A constant η in place of the one above.
        estimator: "unbiased" is the paper's estimator. "published" is the biased one behind its
            figures.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> round(simulate("exp3-coop", parallel_env(), runs=5, seed=0).mean_regret)
        167
    """

    def __init__(
        self, seat: Seat, learning_rate: float | None = None, estimator: str = "unbiased"
    ) -> None:
        self.seat, n_arms = seat, max(int(seat.available.sum()), 2)
        lag = max([0, *seat.delays]) + 1.0
        independent_share = independence_number(seat) / seat.n_agents
        variance = math.e * n_arms * independent_share / (2 * (1 - 1 / math.e))
        best = math.sqrt(math.log(n_arms) / (seat.horizon * (variance + 3 * lag)))
        self.eta = rate_or_default(learning_rate, min(1 / (n_arms * math.e * lag), best))
        self.estimator = Estimator(seat, estimator, name="exp3-coop")
        self.solver = Softmax(seat.n_arms)

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        if self.estimator.update(observation):
            solve_for(self.estimator, self.solver, self.eta)
        return self.solver.probs

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(seat, "exp3-coop", share=("arm", "loss", "probs"), independent=False)
