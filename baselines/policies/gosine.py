"""GosInE (Chawla, Sankararaman, Ganesh and Shakkottai, 2020)."""

from typing import Any

import numpy as np

from baselines import jit
from baselines.toolkit import checked_inbox, positive_number, require
from coop_mab_env import Seat


@jit
class GosInE:
    """Each agent runs UCB on a few arms, and now and then asks a neighbour for a better one.

    Agent v keeps the c = ⌈K/N⌉ arms from vc on, and two more. Phase j ends with round j³. Then
    the arm that a random neighbour played most in it replaces the less played of those two.
    The question goes out a round earlier; in phase 1 everyone answers unasked.

    Args:
        alpha: α, which scales UCB's bonus for exploring.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> env = parallel_env(delay=0, message_size=1, share=(), independent=True)
        >>> result = simulate("gosine", env, runs=5, seed=0)
        >>> round(result.mean_regret), result.messages
        (91, 120)
    """

    def __init__(self, seat: Seat, alpha: float = 4.0) -> None:
        self.check_game(seat)
        self.seat = seat
        self.alpha, self.rng = positive_number("alpha", alpha), seat.rng
        self.kept = -(-seat.n_arms // seat.n_agents)
        self.held = (seat.index * self.kept + np.arange(self.kept + 2)) % seat.n_arms
        self.pulls, self.rewards, self.in_phase = np.zeros((3, seat.n_arms))
        self.degree, self.message_size = len(seat.neighbours), seat.message_size
        self.phase, self.asked = 1, 0

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(seat, "gosine", message_size=1, gossip=True, all_arms=True)

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> dict[str, Any]:
        t = observation["round"][0] + 1
        if t > 1:
            self.pulls[observation["arm"][0]] += 1
            self.rewards[observation["arm"][0]] += 1 - observation["loss"][0]
        if t > self.phase**3:
            if self.degree:
                advice = observation["message"][1 + self.asked, 0]
                if 0 <= advice < len(self.pulls):  # a liar may write any number
                    self.insert(int(advice))
            self.phase, self.in_phase[:] = self.phase + 1, 0
        pulls = np.maximum(self.pulls, 1)
        index = self.rewards / pulls + np.sqrt(self.alpha * np.log(t) / pulls)
        arm = self.best(np.where(self.pulls > 0, index, np.inf))
        self.in_phase[arm] += 1
        send = np.zeros(self.degree, np.bool_)
        if self.degree and t == max(self.phase**3 - 1, 1):
            self.asked = int(self.rng.integers(0, self.degree))
            send[self.asked] = True
        if t == self.phase**3:
            send[:] = (observation["mask"][1 : 1 + self.degree] == 1) | (t == 1)
        favourite = np.full(self.message_size, float(self.best(self.in_phase)))
        return {"play": arm, "message": favourite, "send": send}

    def best(self, values: np.ndarray) -> int:
        return self.held[np.argmax(values[self.held])]

    def insert(self, arm: int) -> None:
        if not (self.held == arm).any():
            self.held[self.kept + np.argmin(self.in_phase[self.held[self.kept :]])] = arm
