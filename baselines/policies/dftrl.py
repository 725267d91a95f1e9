"""DFTRL: Yi and Vojnović, Algorithm 2."""

import math

import numpy as np

from baselines import jit
from baselines.toolkit import (
    Estimator,
    Hybrid,
    checked_inbox,
    independence_number,
    rate_or_default,
    require,
)
from coop_mab_env import Seat


@jit
class DFTRL:
    """Every agent runs FTRL with a hybrid regularizer on its neighbourhood's estimates.

    p = argmin ⟨p, L⟩ − 2 Σ √p_i / η + Σ p_i ln p_i / ζ_t, with
    η = (α/N + 1/K)^(−1/4) √(2/T) / (1 − 1/e) and ζ_t = √(ln K / (max(d, 1) t)).

    Args:
        learning_rate: A constant η in place of the one above.
        estimator: "unbiased" is the paper's estimator. "published" is the biased one behind its
            figures, and also leaves the delay out of ζ_t.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> round(simulate("dftrl", parallel_env(), runs=5, seed=0).mean_regret)
        82
    """

    def __init__(
        self, seat: Seat, learning_rate: float | None = None, estimator: str = "unbiased"
    ) -> None:
        self.seat, n_arms = seat, max(int(seat.available.sum()), 2)
        sparsity = independence_number(seat) / seat.n_agents + 1 / n_arms
        eta = sparsity**-0.25 * math.sqrt(2 / seat.horizon) / (1 - 1 / math.e)
        self.eta = rate_or_default(learning_rate, eta)
        delay = 1 if estimator == "published" else max([1, *seat.delays])
        self.first_zeta = math.sqrt(math.log(n_arms) / delay)
        self.estimator = Estimator(seat, estimator, name="dftrl")
        self.solver = Hybrid(seat.n_arms)

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        self.estimator.update(observation)
        zeta = self.first_zeta / math.sqrt(observation["round"][0] + 1)
        return self.solver.solve(self.estimator.totals, self.eta, zeta)

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(seat, "dftrl", share=("arm", "loss", "probs"), independent=False)
