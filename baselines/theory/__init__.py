"""Centers, the independence number and regret bounds."""

from typing import Any

from baselines.theory.bounds import Bounds, game_bounds
from baselines.theory.centers import Partition, partition
from coop_mab_env.faces.changes import change_in
from coop_mab_env.faces.parallel import unwrapped


def center_partition(env: Any) -> Partition:
    """Return the `Partition` into centers and followers that CFTRL and center-based Exp3 use.

    Args:
        env: The game, from `parallel_env` or `env`.
    """
    game = unwrapped(env).game
    return partition(game.network, game.n_arms)


def regret_bounds(env: Any) -> Bounds:
    """Return the paper's `Bounds` for a game, with the assumptions that the game breaks.

    Args:
        env: The game, from `parallel_env` or `env`.
    """
    return game_bounds(unwrapped(env).game, change_in(env, features_count=False))
