"""Centers, the independence number and regret bounds."""

from typing import Any

from baselines.theory.bounds import Bounds, game_bounds
from baselines.theory.centers import Partition, partition
from coop_mab_env.faces.parallel import unwrapped


def center_partition(env: Any) -> Partition:
    """Who learns and who copies whom under CFTRL and center-based Exp3, by agent index."""
    game = unwrapped(env).game
    return partition(game.network, game.n_arms)


def regret_bounds(env: Any) -> Bounds:
    """The paper's bounds for `env`'s game, and the assumptions that the game breaks."""
    return game_bounds(unwrapped(env).game)
