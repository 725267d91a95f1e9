"""What an agent's loss is compared with."""

import numpy as np

from coop_mab_env.arrays import Bools, Floats, Ints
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


def best_arms(game: Game, arm_totals: Floats) -> Bools:
    """For each agent of one copy, the arms behind `best_losses`. Several may tie.

    Under collisions they are all those of its own arms that the best assignment uses.
    """
    own = np.ones((game.n_agents, 1), bool) if game.available is None else game.available
    totals = np.where(own, arm_totals, np.inf)
    if game.collisions:
        return own & np.isin(np.arange(game.n_arms), _assigned(totals)[1])
    return totals == totals.min(axis=1, keepdims=True)


def _best_assignment(totals: Floats, n_agents: int) -> float:
    if len(totals) == 1:
        return np.sort(totals[0])[:n_agents].sum()
    return totals[_assigned(totals)].sum()


def _assigned(totals: Floats) -> tuple[Ints, Ints]:
    from scipy.optimize import linear_sum_assignment  # which takes long to import

    return linear_sum_assignment(totals)
