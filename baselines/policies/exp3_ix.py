"""Exp3-IX: Neu, "Explore no more" (2015)."""

import math

import numpy as np

from baselines import jit
from baselines.toolkit import Softmax, checked_inbox, initial_totals, rate_or_default
from coop_mab_env import Seat


@jit
class Exp3IX:
    """Each agent runs exponential weights alone, with implicit exploration.

    p = softmax(−ηL), where the arm that was played adds ℓ / (p + γ) to L, and
    η = 2γ = √(2 ln K / (KT)). Its bound holds with high probability, against adaptive adversaries.

    Args:
        learning_rate: A constant η in place of the one above. γ stays half of it.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> round(simulate("exp3-ix", parallel_env(), runs=5, seed=0).mean_regret)
        140
    """

    def __init__(self, seat: Seat, learning_rate: float | None = None) -> None:
        n_arms = max(int(seat.available.sum()), 2)
        eta = math.sqrt(2 * math.log(n_arms) / (n_arms * seat.horizon))
        self.seat, self.eta = seat, rate_or_default(learning_rate, eta)
        self.totals, self.solver = initial_totals(seat), Softmax(seat.n_arms)

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        if observation["mask"][0]:  # the first slot holds the agent's own play, unless it slept
            arm, gamma = observation["arm"][0], self.eta / 2
            self.totals[arm] += observation["loss"][0] / (observation["probs"][0, arm] + gamma)
        return self.solver.solve(self.totals, self.eta)
