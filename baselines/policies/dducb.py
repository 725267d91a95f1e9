"""DDUCB (Martínez-Rubio, Kanade and Rebeschini, 2019)."""

import math
from typing import Any

import numpy as np

from baselines import jit
from baselines.toolkit import (
    checked_inbox,
    gossip_eigenvalue,
    gossip_weights,
    positive_number,
    probability,
    require,
)
from coop_mab_env import Seat


@jit
class DDUCB:
    """UCB on pulls n and rewards s that are mixed in stages, by accelerated gossip.

    A stage of C = ⌈ln(2N/ε)/√(2 ln(1/λ))⌉ rounds applies T_C(W/λ)/T_C(1/λ) to the tallies of the
    stage before. n and s sum all that is mixed, and 1/N of the agent's own tallies that are not.
    After one pull of each arm, play the highest s/n + √(2ησ² ln m/(N n)).

    Args:
        epsilon: ε, the error that a stage of mixing may leave.
        eta: η, which scales the bonus for exploring.
        sigma: σ, the assumed spread of a reward.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> env = parallel_env(delay=0, message_size=20, independent=True, measure="pseudo")
        >>> round(simulate("dducb", env, runs=5, seed=0).mean_regret)
        33
    """

    def __init__(
        self, seat: Seat, epsilon: float = 1 / 22, eta: float = 2.0, sigma: float = 0.5
    ) -> None:
        self.check_game(seat)
        self.seat = seat
        if not 0 < probability("epsilon", epsilon) < 1:
            raise ValueError(f"epsilon must lie between 0 and 1, not {epsilon}.")
        self.width = 2 * positive_number("eta", eta)
        self.width *= positive_number("sigma", sigma) ** 2
        self.n_arms, self.n_agents, self.weights = seat.n_arms, seat.n_agents, gossip_weights(seat)
        self.lam = max(gossip_eigenvalue(seat), 1e-300)
        rounds = math.log(2 * seat.n_agents / epsilon) / math.sqrt(2 * math.log(1 / self.lam))
        self.stage, self.m, self.ratio = math.ceil(rounds), 0, 0.0
        # Tallies hold the pulls and then the rewards. `y` is in mixing, from the own `sent`.
        self.mixed, self.sent, self.fresh, self.y, self.y_before = np.zeros((5, seat.message_size))

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(
            seat,
            "dducb",
            message_size=2 * seat.n_arms,
            gossip=True,
            all_arms=True,
            independent=True,
        )
        if gossip_eigenvalue(seat) >= 1:
            raise ValueError("dducb averages over the whole network. Give it a connected graph.")

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> dict[str, Any]:
        played, k = observation["round"][0], self.n_arms
        if played:
            self.fresh[observation["arm"][0]] += 1
            self.fresh[k + observation["arm"][0]] += 1 - observation["loss"][0]
            self.m += 1
        if played > k:
            averaged = self.weights @ observation["message"][: len(self.weights)]
            self.mix(averaged, (played - k - 1) % self.stage == 0)
        if played >= k and (played - k) % self.stage == 0:
            self.mixed += self.y
            self.sent, self.y, self.fresh = self.fresh, self.fresh.copy(), np.zeros(len(self.y))
            if played > k:
                self.m = (played - self.stage) * self.n_agents
        arm = played
        if played >= k:
            tallies = self.mixed + (self.sent + self.fresh) / self.n_agents
            n, s = tallies[:k], tallies[k : 2 * k]
            arm = np.argmax(s / n + np.sqrt(self.width * np.log(self.m) / (self.n_agents * n)))
        return {"play": arm, "message": self.y}

    def mix(self, averaged: np.ndarray, first: bool) -> None:
        """One step of the Chebyshev recurrence. `ratio` is T_r(1/λ) / T_(r+1)(1/λ)."""
        before, self.ratio = self.ratio, self.lam if first else 1 / (2 / self.lam - self.ratio)
        if not first:
            averaged = self.ratio * (2 / self.lam * averaged - before * self.y_before)
        self.y_before, self.y = self.y, averaged
