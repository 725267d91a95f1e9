"""CFTRL: Yi and Vojnović, Algorithm 1."""

import math

import numpy as np

from baselines import jit
from baselines.toolkit import (
    Estimator,
    Tsallis,
    center_role,
    checked_inbox,
    rate_or_default,
    require,
)
from coop_mab_env import Seat


@jit
class CFTRL:
    """Centers run Tsallis FTRL on their neighbourhood's estimates; the others copy.

    p = argmin ⟨p, L⟩ − 2 Σ √p_i / η, with η = √(M(c) / (3T)).

    Args:
        learning_rate: A constant η in place of the one above.
        estimator: "unbiased" is the paper's estimator. "published" is the biased one behind its
            figures.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> round(simulate("cftrl", parallel_env(), runs=5, seed=0).mean_regret)
        119
    """

    def __init__(
        self, seat: Seat, learning_rate: float | None = None, estimator: str = "unbiased"
    ) -> None:
        require(seat, "cftrl", all_arms=True)
        self.seat, self.role = seat, center_role(seat)
        self.eta = rate_or_default(learning_rate, math.sqrt(self.role.mass / (3 * seat.horizon)))
        self.estimator = Estimator(seat, estimator, name="cftrl")
        self.solver = Tsallis(seat.n_arms)

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        if not self.role.is_center:
            self.role.follow(observation, self.solver.probs)
        elif self.estimator.update(observation):
            self.solver.solve(self.estimator.totals, self.eta)
        return self.solver.probs

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(
            seat,
            "cftrl",
            share=("arm", "loss", "probs"),
            two_way=True,
            all_arms=True,
            independent=False,
        )
