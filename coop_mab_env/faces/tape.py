"""The arrays of a trace, into which every path writes, and the `xarray.Dataset` made of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.core.episodes import Episodes
from coop_mab_env.core.game import Game
from coop_mab_env.core.network import Network
from coop_mab_env.core.regret import best_arms
from coop_mab_env.faces.parallel import agent_names

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
COORDINATES = ("run", "round", "agent", "arm", "seed", "honest", "label", "place", "best", "rivals")
_LARGEST_IN_NETCDF = 2**31 - 1


def variables_of(game: Game) -> dict[str, tuple[dict[str, int], Any]]:
    """Each variable's dimensions after `run` and `round`, and its type."""
    agent, arm = {"agent": game.n_agents}, {"arm": game.n_arms}
    return {
        "probs": (agent | arm, np.float64),
        "played": (agent, np.int32),
        "loss": (agent, np.float64),
        **({"observed": (agent, np.float64)} if game.changes_views else {}),
        "losses": (agent | arm if game.separate_losses else arm, np.float64),
        "regret": (agent, np.float64),
        "received": (agent, np.int32),
    }


def recorded_rounds(horizon: int, every: int) -> Ints:
    every = min(int(every), horizon)
    return np.append(np.arange(every, horizon, every), horizon)


def checked_size(game: Game, n_runs: int, every: int, n_watched: int = 0) -> int:
    """A trace's bytes, if they fit. It also holds `n_watched` numbers of each agent."""
    every, layout = checks.whole_number("every", every, 1), variables_of(game).values()
    a_round = sum(math.prod(sizes.values()) * np.dtype(kind).itemsize for sizes, kind in layout)
    a_round = n_runs * (a_round + 8 * game.n_agents * n_watched + 8)  # 8 for its number
    best = n_runs * game.n_agents * game.n_arms
    remedy = "Not even one round of each run fits. Record fewer runs, or a smaller game."
    if (most_rounds := (checks.MAX_BYTES - best) // a_round) > 0:
        fitting = -(-game.horizon // most_rounds)
        remedy = f"Record fewer rounds, with every={fitting} (--trace-every) or more."
    size = best + a_round * -(-game.horizon // every)
    checks.within_memory_limit("The trace", size, remedy)
    return size


class Tape:
    """Room for the `recorded_rounds` of some runs of one game."""

    def __init__(self, game: Game, seeds: Sequence[int], every: int) -> None:
        self.n_bytes = checked_size(game, len(seeds), every)
        self.game, self.seeds, self.every = game, seeds, min(int(every), game.horizon)
        self.rounds = recorded_rounds(game.horizon, every)
        self.arrays = {
            name: np.zeros((len(seeds), len(self.rounds), *sizes.values()), kind)
            for name, (sizes, kind) in variables_of(game).items()
        }
        self.best = np.zeros((len(seeds), game.n_agents, game.n_arms), bool)
        self.length = len(self.rounds)
        """How many of `rounds` the Dataset holds."""

    def point_of(self, now: int) -> int | None:
        """The place of a round in `rounds`, if it is recorded."""
        return None if now % self.every and now < self.game.horizon else (now - 1) // self.every

    def write(self, run: int, episodes: Episodes, **values: Any) -> None:
        """The round just played, of the runs from `run` on.

        `values` has `loss`, `observed`, `regret` and `received`, each with a number for each agent.
        """
        losses = episodes.last_losses()
        values |= {"probs": episodes.probs, "played": episodes.arms, "losses": losses}
        runs, point = slice(run, run + len(losses)), (episodes.round - 1) // self.every
        for name, array in self.arrays.items():
            array[runs, point] = np.reshape(values[name], (-1, *array.shape[2:]))
        self.rounds[point], self.length = episodes.round, point + 1  # a wrapper may end it early

    def mark_best(self, run: int, arm_totals: Floats) -> None:
        """Of the runs from `run` on. `arm_totals` is as `best_losses` takes it."""
        for number, totals in enumerate(arm_totals, run):
            self.best[number] = best_arms(self.game, totals)

    def dataset(self) -> xr.Dataset:
        """It shares the arrays' memory."""
        import xarray as xr  # which takes long to import

        game, n_runs = self.game, len(self.seeds)
        variables = {
            name: (["run", "round", *sizes], self.arrays[name][:, : self.length])
            for name, (sizes, _) in variables_of(game).items()
        }
        coordinates = {
            "run": np.arange(n_runs),
            "round": self.rounds[: self.length],
            "agent": agent_names(game.n_agents),
            "arm": [*game.arm_names],
            "seed": ("run", storable(self.seeds)),
            "honest": ("agent", ~np.isin(np.arange(game.n_agents), game.liars)),
            "label": ("agent", [*game.network.labels]),
            "place": ("agent", _places(game.network.links)),
            "best": (["run", "agent", "arm"], self.best),
            "rivals": ("run", np.full(n_runs, game.n_agents - 1 if game.collisions else 0)),
        }
        return xr.Dataset(variables, coordinates, {"format_version": FORMAT_VERSION})


def storable(seeds: Sequence[int]) -> np.ndarray:
    """SciPy's netCDF has no 64-bit integers, so seeds that would need them become text."""
    return np.array([*seeds] if max(seeds) <= _LARGEST_IN_NETCDF else [*map(str, seeds)])


def _places(network: Network) -> Ints:
    """Each agent's place on a line along which the links are short.

    That is the graph's own order, unless the reverse Cuthill-McKee order makes them shorter.
    """
    from scipy.sparse import csgraph, csr_array

    heard = csr_array((np.ones(len(network.sender), bool), network.sender, network.start))
    orders = np.arange(network.n_agents), csgraph.reverse_cuthill_mckee(heard, not network.directed)
    return min(
        (np.argsort(order).astype(np.int32) for order in orders),
        key=lambda place: abs(place.take(network.sender) - place.repeat(network.sizes)).sum(),
    )
