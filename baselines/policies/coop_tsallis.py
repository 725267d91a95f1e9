"""Cooperative Tsallis FTRL: the simple, strong baseline. It has no proved bound."""

import math

import numpy as np

from baselines import jit
from baselines.toolkit import (
    RevisingEstimator,
    Tsallis,
    checked_inbox,
    probability,
    rate_or_default,
    require,
)
from coop_mab_env import Seat


@jit
class CoopTsallis:
    """Each agent runs Tsallis FTRL on all that its neighbourhood has reported so far.

    p = argmin ⟨p, L⟩ − 2 Σ √p_i / η, with η = 4.6 / √T. The estimates in L have Zimmert and
    Seldin's baseline of ½, and Neu's implicit exploration γ = 0.3 / √(KT), which bounds the harm
    that one unlucky draw can do.

    Args:
        learning_rate: A constant η in place of the one above.
        gamma: A constant γ in place of the one above.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> round(simulate("coop-tsallis", parallel_env(), runs=5, seed=0).mean_regret)
        40
    """

    def __init__(
        self, seat: Seat, learning_rate: float | None = None, gamma: float | None = None
    ) -> None:
        self.seat, self.eta = seat, rate_or_default(learning_rate, 4.6 / math.sqrt(seat.horizon))
        n_arms = int(seat.available.sum())
        usual_gamma = 0.3 / math.sqrt(n_arms * seat.horizon)
        self.gamma = usual_gamma if gamma is None else probability("gamma", gamma)
        # A rare arm gets no baseline, whose noise an adversary could use in a long game.
        self.rare = max(self.eta**2 / 4, 0.05 / n_arms)
        self.estimator = RevisingEstimator(seat, name="coop-tsallis")
        self.solver = Tsallis(seat.n_arms)

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        self.estimator.update(observation, self.gamma, baseline=0.5, rare=self.rare)
        return self.solver.solve(self.estimator.totals, self.eta)

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(seat, "coop-tsallis", share=("arm", "loss", "probs"), independent=False)
