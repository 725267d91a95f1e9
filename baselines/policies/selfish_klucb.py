"""Selfish KL-UCB: Besson and Kaufmann (2018), Multi-Player Bandits Revisited."""

import numpy as np

from baselines import jit
from baselines.toolkit import checked_inbox, kl_ucb, require
from coop_mab_env import Seat


@jit
class SelfishKLUCB:
    """Each agent runs KL-UCB alone on its own rewards, in which a collision counts as 0.

    It plays the arm of the largest index, and ties share the probability. It needs
    `collisions=True`, reads no neighbour, and assumes fixed means.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> env = parallel_env("empty:3", collisions=True)
        >>> round(simulate("selfish-klucb", env, runs=5, seed=0).mean_regret)
        61
    """

    def __init__(self, seat: Seat) -> None:
        self.check_game(seat)
        self.seat, self.indices = seat, np.zeros(seat.n_arms)
        self.samples, self.rewards = np.zeros(seat.n_arms), np.zeros(seat.n_arms)

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        if observation["mask"][0]:
            self.samples[observation["arm"][0]] += 1
            self.rewards[observation["arm"][0]] += 1 - observation["loss"][0]
        kl_ucb(self.samples, self.rewards, observation["round"][0] + 1, self.indices)
        best = self.indices == self.indices.max()
        return best / best.sum()

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(seat, "selfish-klucb", all_arms=True, collisions=True)
