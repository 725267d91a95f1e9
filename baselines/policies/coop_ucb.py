"""UCB1 (Auer, Cesa-Bianchi and Fischer, 2002) on a neighbourhood's samples."""

import math

import numpy as np

from baselines import jit
from baselines.toolkit import Tallies, checked_inbox, kernel, require
from coop_mab_env import Seat


@jit
class CoopUCB:
    """UCB1 over everything the neighbourhood saw. It assumes fixed means.

    Play the arm of least mean_i − √(2 ln n / n_i), where n = Σ n_i. Unseen arms come first, and
    ties share the probability.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> round(simulate("coop-ucb", parallel_env(), runs=5, seed=0).mean_regret)
        95
    """

    # The arms that it may not play. This default serves agents that an earlier release pickled.
    lacking = np.zeros(0, np.int64)

    def __init__(self, seat: Seat) -> None:
        self.seat, self.tallies = seat, Tallies(seat, name="coop-ucb")
        self.probs = np.zeros(seat.n_arms)
        self.lacking = np.flatnonzero(~seat.available)

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        self.tallies.update(observation)
        choose_lowest_index(self.tallies.samples, self.tallies.losses, self.lacking, self.probs)
        return self.probs

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(seat, "coop-ucb", share=("arm", "loss"), independent=False)


@kernel
def choose_lowest_index(
    samples: np.ndarray, losses: np.ndarray, lacking: np.ndarray, probs: np.ndarray
) -> None:
    index, width = probs, 2 * math.log(max(samples.sum(), 1.0))
    lowest, n_lowest = math.inf, 0
    for arm in range(len(index)):
        n = samples[arm]
        index[arm] = losses[arm] / n - math.sqrt(width / n) if n else -math.inf
    for arm in lacking:
        index[arm] = math.inf
    for arm in range(len(index)):
        lowest = min(lowest, index[arm])
    for arm in range(len(index)):
        n_lowest += index[arm] == lowest
    for arm in range(len(index)):
        probs[arm] = 1 / n_lowest if index[arm] == lowest else 0.0
