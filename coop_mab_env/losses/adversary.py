"""What the environment asks of an adversary."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from coop_mab_env.arrays import Floats, Ints


class Adversary(ABC):
    """An oblivious source of losses: it never sees what the agents play.

    Each episode takes its own deep copy, calls `reset` once, then asks `losses` for consecutive
    stretches of rounds. Draw only from `self.rng`, so that a seed repeats the episode.
    """

    fixed_arms: int | None = None
    """Set this if the adversary has its own number of arms."""
    max_horizon: int | None = None
    """Set this if the adversary runs out of rounds."""

    def reset(self, n_arms: int, horizon: int, delay: int, rng: np.random.Generator) -> None:
        """Start an episode. `delay` is that of the network's slowest link."""
        self.n_arms = n_arms
        self.horizon = horizon
        self.delay = delay
        self.rng = rng

    @abstractmethod
    def losses(self, rounds: Ints) -> ArrayLike:
        """Losses in [0, 1], of shape (len(rounds), n_arms). Rounds count from 1."""


def checked_losses(adversary: Adversary, rounds: Ints, n_arms: int) -> Floats:
    given = np.asarray(adversary.losses(rounds))
    source = f"{type(adversary).__name__}.losses"
    if given.shape != (len(rounds), n_arms) or given.dtype.kind not in "biuf":
        raise ValueError(
            f"{source} returned {given.dtype} of shape {given.shape}. It must return numbers of "
            f"shape {(len(rounds), n_arms)}: a row for each round asked, a column for each arm."
        )
    if given.dtype != bool and (place := first_outside(given, 0, 1)):
        raise ValueError(
            f"{source} returned {given[place]} for round {rounds[place[0]]}, arm {place[1]}. "
            "Losses must lie in [0, 1]."
        )
    return np.array(given, dtype=np.float64, order="C")


def first_outside(values: np.ndarray, low: float, high: float) -> tuple[int, int] | None:
    """The row and column of the first value that is NaN or outside [low, high]."""
    if values.min() >= low and values.max() <= high:
        return None
    row, column = divmod(int(np.argmin((values >= low) & (values <= high))), values.shape[1])
    return row, column
