"""Center-based Exp3: Bar-On and Mansour (2019)."""

import math

import numpy as np

from baselines import jit
from baselines.toolkit import (
    Estimator,
    Softmax,
    center_role,
    checked_inbox,
    rate_or_default,
    require,
    solve_for,
)
from coop_mab_env import Seat


@jit
class CenterExp3:
    """Centers run exponential weights on their neighbourhood's estimates; the others copy.

    p = softmax(−ηL), with η = ½ √(M(c) ln K / (KT)).

    Args:
        learning_rate: A constant η in place of the one above.
        estimator: "unbiased" is the paper's estimator. "published" is the biased one behind its
            figures.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> round(simulate("center-exp3", parallel_env(), runs=5, seed=0).mean_regret)
        155
    """

    def __init__(
        self, seat: Seat, learning_rate: float | None = None, estimator: str = "unbiased"
    ) -> None:
        require(seat, "center-exp3", all_arms=True)
        self.seat, self.role, n_arms = seat, center_role(seat), seat.n_arms
        eta = 0.5 * math.sqrt(self.role.mass * math.log(n_arms) / (n_arms * seat.horizon))
        self.eta = rate_or_default(learning_rate, eta)
        self.estimator = Estimator(seat, estimator, name="center-exp3")
        self.solver = Softmax(n_arms)

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        if not self.role.is_center:
            self.role.follow(observation, self.solver.probs)
        elif self.estimator.update(observation):
            solve_for(self.estimator, self.solver, self.eta)
        return self.solver.probs

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(
            seat,
            "center-exp3",
            share=("arm", "loss", "probs"),
            two_way=True,
            all_arms=True,
            independent=False,
        )
