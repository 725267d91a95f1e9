"""The `Adversary` interfaces, and the checks on the losses that one returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.play import Play


class Adversary(ABC):
    """The base class of a source of losses. It is oblivious: it never sees what the agents play.

    Each episode takes its own deep copy, calls `reset` once, and then asks `losses` for consecutive
    stretches of rounds. Draw only from `self.rng`, so that a seed repeats the episode.

    To allow `independent=True` and `measure="pseudo"`, add a method `means(rounds)`. It returns one
    row of K means for all those rounds, or a row for each.
    """

    fixed_arms: int | None = None
    """Set this if the adversary has its own number of arms."""
    least_arms: int = 2
    """The fewest arms that the adversary can play."""
    fixed_agents: int | None = None
    """Set this if `losses` and `means` have an axis of agents, before that of the arms."""
    max_horizon: int | None = None
    """Set this if the adversary runs out of rounds."""

    def reset(self, n_arms: int, horizon: int, delay: int, rng: np.random.Generator) -> None:
        """Start an episode, and keep the arguments as attributes. `delay` is the slowest link's.

        If you override this, call `super().reset` first.
        """
        self.n_arms = n_arms
        self.horizon = horizon
        self.delay = delay
        self.rng = rng

    @abstractmethod
    def losses(self, rounds: Ints) -> ArrayLike:
        """Return losses in [0, 1], of shape (len(rounds), n_arms). Rounds count from 1."""

    def separate_losses(self, rounds: Ints, n_agents: int) -> ArrayLike:
        """Return shape (len(rounds), n_agents, n_arms). By default each is a coin from `means`."""
        means = checked_means(self, rounds, self.n_arms)
        return self.rng.random((len(rounds), n_agents, self.n_arms)) < means


class AdaptiveAdversary(Adversary):
    """The base class of a source of losses that watches the play, one round behind.

    It is copied and reset as an `Adversary` is, and then `respond` is called once a round. To give
    each agent its own losses, set `fixed_agents`.
    """

    @abstractmethod
    def respond(self, last: Play) -> ArrayLike:
        """Return the K losses of the coming round, in [0, 1]. With `fixed_agents`, return (N, K).

        Args:
            last: The round before. The adversary never sees the round that it sets.
        """

    def losses(self, rounds: Ints) -> ArrayLike:
        """Raise a ValueError, since the losses depend on the play."""
        raise ValueError(f"{type(self).__name__} is adaptive, so it has losses only in a game.")


def checked_losses(
    adversary: Adversary, rounds: Ints, n_arms: int, n_agents: int | None = None
) -> Floats:
    """Shape (rounds, `n_agents`, arms); without `n_agents`, one row that all agents share."""
    if n_agents is None:
        return _checked(adversary, "losses", adversary.losses(rounds), rounds, (n_arms,))
    if adversary.fixed_agents:
        return _checked(adversary, "losses", adversary.losses(rounds), rounds, (n_agents, n_arms))
    given = adversary.separate_losses(rounds, n_agents)
    return _checked(adversary, "separate_losses", given, rounds, (n_agents, n_arms))


def checked_means(adversary: Any, rounds: Ints, n_arms: int) -> Floats:
    """Shape (rounds, agents, arms), with one agent's row where all have the same means."""
    shape = (adversary.fixed_agents, n_arms) if adversary.fixed_agents else (n_arms,)
    given = np.asarray(adversary.means(rounds))
    if given.shape in (shape, (1, *shape)):
        given = np.broadcast_to(given, (len(rounds), *shape))
    return _checked(adversary, "means", given, rounds, shape)


def _checked(
    adversary: Adversary, method: str, values: ArrayLike, rounds: Ints, a_round: tuple[int, ...]
) -> Floats:
    given, shape = np.asarray(values), (len(rounds), *a_round)
    source = f"{type(adversary).__name__}.{method}"
    if given.shape != shape or given.dtype.kind not in "biuf":
        raise ValueError(
            f"{source} returned {given.dtype} of shape {given.shape}. It must return numbers of "
            f"shape {shape}: a row for each round asked, a column for each arm."
        )
    if given.dtype != bool and (place := first_outside(given, 0, 1)):
        raise ValueError(
            f"{source} returned {given[place]} for round {rounds[place[0]]}, arm {place[-1]}. "
            "Losses must lie in [0, 1]."
        )
    return np.array(given, dtype=np.float64, order="C").reshape(len(rounds), -1, shape[-1])


def first_outside(values: np.ndarray, low: float, high: float) -> tuple[int, ...] | None:
    """The place of the first value that is NaN or outside [low, high]."""
    if values.min() >= low and values.max() <= high:
        return None
    first = np.argmin((values >= low) & (values <= high))
    return tuple(map(int, np.unravel_index(first, values.shape)))
