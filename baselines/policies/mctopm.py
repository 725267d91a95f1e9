"""MCTopM: Besson and Kaufmann (2018), Multi-Player Bandits Revisited."""

import numpy as np

from baselines import jit
from baselines.toolkit import checked_inbox, kl_ucb, require
from coop_mab_env import Seat


@jit
class MCTopM:
    """Musical chairs on the top N arms by their KL-UCB indices, with ties broken at random.

    An agent whose arm has left the top moves to a top arm whose last index was at most its own.
    One that has collided moves to any top arm, unless it is seated. Otherwise it stays, and is
    seated. It needs `collisions="sensed"`, reads no neighbour, and assumes fixed means.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> env = parallel_env("empty:3", collisions="sensed")
        >>> round(simulate("mctopm", env, runs=5, seed=0).mean_regret)
        51
    """

    def __init__(self, seat: Seat) -> None:
        self.check_game(seat)
        self.seat, self.arm, self.seated = seat, -1, False
        self.samples, self.rewards = np.zeros(seat.n_arms), np.zeros(seat.n_arms)
        self.indices = np.full(seat.n_arms, np.inf)

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> int:
        if self.arm < 0:
            self.move_among(np.arange(self.seat.n_arms))
        if not observation["mask"][0]:  # it has not played yet, or has slept
            return self.arm
        self.samples[self.arm] += 1
        self.rewards[self.arm] += 1 - observation["loss"][0]
        was_no_better = self.indices <= self.indices[self.arm]
        kl_ucb(self.samples, self.rewards, observation["round"][0] + 1, self.indices)
        top = self.top_arms()
        if not (top == self.arm).any():
            self.move_among(top[was_no_better[top]] if was_no_better[top].any() else top)
        elif observation["collided"][0] and not self.seated:
            self.move_among(top)
        else:
            self.seated = True
        return self.arm

    def top_arms(self) -> np.ndarray:
        shuffled = np.argsort(self.seat.rng.random(self.seat.n_arms), kind="mergesort")
        ranking = np.argsort(-self.indices[shuffled], kind="mergesort")
        return shuffled[ranking[: self.seat.n_agents]]

    def move_among(self, arms: np.ndarray) -> None:
        self.arm, self.seated = arms[self.seat.rng.integers(0, len(arms))], False

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(seat, "mctopm", all_arms=True, collisions="sensed")
