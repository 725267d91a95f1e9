"""What an agent's loss is compared with."""

import numpy as np

from coop_mab_env.arrays import Floats
from coop_mab_env.core.game import Game


def best_losses(game: Game, arm_totals: Floats) -> Floats:
    """For each agent of one or more copies of `game`, the total loss that it is judged against.

    That is the best of its own arms, or under collisions 1/N of the best assignment of distinct
    arms. `arm_totals` has shape (copies, N, K), or (copies, 1, K) if the agents share their losses.
    """
    if game.available is not None:
        arm_totals = np.where(game.available, arm_totals, np.inf)
    if game.collisions:
        best = np.array([[_best_assignment(totals, game.n_agents)] for totals in arm_totals])
        best /= game.n_agents
    else:
        best = arm_totals.min(axis=2)
    return best.repeat(game.n_agents // best.shape[1])


def _best_assignment(totals: Floats, n_agents: int) -> float:
    if len(totals) == 1:
        return np.sort(totals[0])[:n_agents].sum()
    from scipy.optimize import linear_sum_assignment  # which takes long to import

    return totals[linear_sum_assignment(totals)].sum()
