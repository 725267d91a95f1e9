"""FedExp3 (Yi and Vojnović, Doubly Adversarial Federated Bandits, 2023)."""

from typing import Any

import numpy as np

from baselines import jit
from baselines.toolkit import (
    checked_inbox,
    gossip_weights,
    positive_number,
    probability,
    require,
    softmax,
)
from coop_mab_env import Seat


@jit
class FedExp3:
    """Exp3 on loss estimates z that the agents average by gossip.

    Play p = (1 − γ) softmax(−ηz) + γ/K with γ = `exploration` t^(−1/3), and send z. Then
    z ← Σ_u W_vu z_u + g, where g is the own loss over p at the arm played.

    Args:
        learning_rate: The constant rate η.
        exploration: The factor in γ, the share of uniform play.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> env = parallel_env(delay=0, message_size=10, share=(), independent=True)
        >>> round(simulate("fedexp3", env, runs=5, seed=0).mean_regret)
        32
    """

    def __init__(self, seat: Seat, learning_rate: float = 0.1, exploration: float = 0.01) -> None:
        self.check_game(seat)
        self.seat = seat
        self.eta = positive_number("learning_rate", learning_rate)
        self.exploration = probability("exploration", exploration)
        self.n_arms, self.weights = seat.n_arms, gossip_weights(seat)
        self.z = np.zeros(seat.message_size)

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(seat, "fedexp3", message_size=seat.n_arms, gossip=True, all_arms=True)

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> dict[str, Any]:
        t = observation["round"][0] + 1
        if t > 1:
            self.z = self.weights @ observation["message"][: len(self.weights)]
            arm = observation["arm"][0]
            self.z[arm] += observation["loss"][0] / observation["probs"][0, arm]
        gamma = self.exploration * t ** (-1 / 3)
        probs = (1 - gamma) * softmax(self.z[: self.n_arms], self.eta) + gamma / self.n_arms
        return {"play": probs, "message": self.z}
