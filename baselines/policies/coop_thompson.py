"""Thompson sampling (1933) on a neighbourhood's samples."""

import numpy as np

from baselines import jit
from baselines.toolkit import Tallies, ThompsonSampler, checked_inbox, require
from coop_mab_env import Seat


@jit
class CoopThompson:
    """Thompson sampling over everything the neighbourhood saw. It assumes fixed means.

    Play the arm of least θ_i ~ Beta(1 + S_i, 1 + n_i − S_i), where S_i is the loss seen in its
    n_i samples.

    Example:
        >>> from baselines import simulate
        >>> from coop_mab_env import parallel_env
        >>> round(simulate("coop-thompson", parallel_env(), runs=5, seed=0).mean_regret)
        17
    """

    # The arms that it may not play. This default serves agents that an earlier release pickled.
    lacking = np.zeros(0, np.int64)

    def __init__(self, seat: Seat) -> None:
        self.seat, self.tallies = seat, Tallies(seat, name="coop-thompson")
        self.sampler, self.probs = ThompsonSampler(seat), np.zeros(seat.n_arms)
        self.lacking = np.flatnonzero(~seat.available)

    @checked_inbox
    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        self.tallies.update(observation)
        draws = self.sampler.draw(self.tallies.samples, self.tallies.losses)
        for arm in self.lacking:
            draws[arm] = np.inf
        self.probs[:] = 0
        self.probs[draws.argmin()] = 1
        return self.probs

    @staticmethod
    def check_game(seat: Seat) -> None:
        require(seat, "coop-thompson", share=("arm", "loss"), independent=False)
