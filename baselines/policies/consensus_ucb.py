"""Consensus UCB: coop-UCB2 of Landgren, Srivastava and Leonard (2016)."""

from typing import Any

import numpy as np

from baselines import jit
from baselines.toolkit import checked_inbox, gossip_weights, positive_number, require
from coop_mab_env import Seat


@jit
class ConsensusUCB:
    """UCB on running averages n and s of the whole network's pulls and rewards.

    After each round, n ← W(n + pulls) and s ← W(s + rewards). After one pull of each arm, play
    the highest s/n + σ √(2γ (n + √l)/(N n) · l/n), where l = ln(t − 1).

    Args:
        gamma: γ, which scales the bonus for exploring.
        sigma: σ, the assumed spread of a reward.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> env = parallel_env(delay=0, message_size=20, independent=True, measure="pseudo")
        >>> round(simulate("consensus-ucb", env, runs=5, seed=0).mean_regret)
        23
    """

    def __init__(self, seat: Seat, gamma: float = 1.1, sigma: float = 0.5) -> None:
        self.check_game(seat)
        self.seat = seat
        self.gamma = positive_number("gamma", gamma)
        self.sigma = positive_number("sigma", sigma)
        self.n_arms, self.n_agents, self.weights = seat.n_arms, seat.n_agents, gossip_weights(seat)
        self.message = np.zeros(seat.message_size)

    @staticmethod
    def check_game(seat: Seat) -> None:
        size, facts = 2 * seat.n_arms, ("arm", "loss")
        require(
            seat,
            "consensus-ucb",
            message_size=size,
            share=facts,
            gossip=True,
            all_arms=True,
            independent=True,
        )

    @checked_inbox(in_order=False)  # its running averages travel in its own messages
    def act(self, observation: dict[str, np.ndarray]) -> dict[str, Any]:
        played, k = observation["round"][0], self.n_arms
        self.message = self.weights @ observation["message"][: len(self.weights)]
        n, s = self.message[:k], self.message[k : 2 * k]
        if played:
            for slot, weight in enumerate(self.weights):
                if observation["mask"][slot]:
                    n[observation["arm"][slot]] += weight
                    s[observation["arm"][slot]] += weight * (1 - observation["loss"][slot])
        arm = played
        if played >= k:
            log = np.log(played)
            spread = 2 * self.gamma * (n + np.sqrt(log)) / (self.n_agents * n) * log / n
            arm = np.argmax(s / n + self.sigma * np.sqrt(spread))
        return {"play": arm, "message": self.message}
