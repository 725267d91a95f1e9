"""The named oblivious adversaries. All but `Comb` toss coins, and differ only in their means."""

from __future__ import annotations

import functools
import math
from abc import abstractmethod
from typing import Any

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.losses.adversary import Adversary


class Shuffled(Adversary):
    """Each episode gives the arms their `role` anew, so that no network can memorise the best."""

    def __init__(self, *, shuffle: bool = True) -> None:
        self.shuffle = checks.flag("shuffle", shuffle)

    def reset(self, n_arms: int, horizon: int, delay: int, rng: np.random.Generator) -> None:
        super().reset(n_arms, horizon, delay, rng)
        self.role = rng.permutation(n_arms) if self.shuffle else np.arange(n_arms)


class Synthetic(Shuffled):
    """Bernoulli losses."""

    @abstractmethod
    def means(self, rounds: Ints) -> Floats:
        """Each arm's mean by its `role`: one row for all these rounds, or one for each."""

    def losses(self, rounds: Ints) -> Bools:
        agents = (self.fixed_agents,) if self.fixed_agents else ()
        draws, means = self.rng.random((len(rounds), *agents, self.n_arms)), self.means(rounds)
        if np.shape(means) == draws.shape[1:]:  # numpy is slow to broadcast a row this short
            means = np.repeat(np.asarray(means)[None], len(rounds), axis=0)
        return draws < means


@functools.lru_cache(8)  # it takes as long as a hundred compiled rounds
def _evenly_spaced(n_arms: int) -> Floats:
    return np.linspace(0.1, 0.9, n_arms)


class Bernoulli(Synthetic):
    """Coins with fixed means, by default evenly spaced from 0.1 to 0.9 as in the paper.

    Args:
        means: A mean for each arm. By default they are evenly spaced from 0.1 to 0.9, as in the
            paper. With a row of means for each agent, every agent's losses are drawn separately.
        shuffle: Give the arms a new random order in each episode. By default your own means keep
            their order, and the default means do not.
    """

    def __init__(self, means: Any = None, *, shuffle: bool | None = None):
        super().__init__(shuffle=means is None if shuffle is None else shuffle)
        self.own_means = None
        if means is not None:
            given = np.array(means, dtype=object)
            if given.ndim not in (1, 2) or given.shape[-1] < 2 or not given.size:
                raise ValueError(
                    f"means is {means!r:.200}. List one mean for each of 2 or more arms, or "
                    "such a list for each agent."
                )
            checked = [checks.probability("A mean", mean) for mean in given.flat]
            self.own_means = np.reshape(checked, given.shape)
            self.fixed_arms = given.shape[-1]
            if given.ndim == 2:
                self.fixed_agents = len(given)

    def means(self, rounds: Ints) -> Floats:
        if self.own_means is None:
            return _evenly_spaced(self.n_arms)[self.role]
        return self.own_means[..., self.role]


class HiddenArm(Synthetic):
    """Fair coins, but for one arm whose mean is lower by a small gap.

    Args:
        gap: How far that arm's mean lies below 1/2. By default it is min(1/4, √(K/T)).
        shuffle: Give the arms a new random order in each episode.
    """

    def __init__(self, gap: float | None = None, *, shuffle: bool = True) -> None:
        super().__init__(shuffle=shuffle)
        if gap is not None and not (checks.is_number(gap) and 0 <= gap <= 0.5):
            raise ValueError(f"gap must be a number from 0 to 0.5, not {gap!r}.")
        self.gap = gap

    def means(self, rounds: Ints) -> Floats:
        gap = min(0.25, math.sqrt(self.n_arms / self.horizon)) if self.gap is None else self.gap
        return 0.5 - gap * (self.role == 0)


class Held(Synthetic):
    """Each coin is tossed in the first round of a block, and held for the rest."""

    @abstractmethod
    def held_for(self) -> int: ...

    def reset(self, n_arms: int, horizon: int, delay: int, rng: np.random.Generator) -> None:
        super().reset(n_arms, horizon, delay, rng)
        self._held_block = -1
        self._held: Any = False

    def losses(self, rounds: Ints) -> Bools:
        return self._held_coins(rounds, (self.n_arms,))

    def separate_losses(self, rounds: Ints, n_agents: int) -> Bools:
        return self._held_coins(rounds, (n_agents, self.n_arms))

    def _held_coins(self, rounds: Ints, shape: tuple[int, ...]) -> Bools:
        blocks = (rounds - 1) // self.held_for()
        tossed_in = np.arange(self._held_block + 1, blocks[-1] + 1) * self.held_for() + 1
        means = self.means(tossed_in).reshape(-1, *[1] * (len(shape) - 1), self.n_arms)
        new = self.rng.random((len(tossed_in), *shape)) < means
        coins = np.vstack([np.broadcast_to(self._held, (1, *shape)), new])
        losses = coins.take(blocks - self._held_block, axis=0)
        self._held_block, self._held = int(blocks[-1]), coins[-1:]
        return losses


class Blocks(Held):
    """Fair coins, each held for a block of rounds, by default d + 1.

    Args:
        length: The number of rounds in a block. By default it is the slowest delay plus 1, so that
            a block is over when its first message can be used.
        shuffle: Give the arms a new random order in each episode.
    """

    def __init__(self, length: int | None = None, *, shuffle: bool = True) -> None:
        super().__init__(shuffle=shuffle)
        self.length = None if length is None else checks.whole_number("length", length, 1, 2**62)

    def held_for(self) -> int:
        return self.length or self.delay + 1

    def means(self, rounds: Ints) -> Floats:
        return np.full(self.n_arms, 0.5)


class Phases(Synthetic):
    """One arm 1/8 below the rest, whose mean flips between 1/8 and 1 in ever longer phases.

    The losses are coins. Their mean is 1/8 while ⌊log t / log 1.6⌋ is even, and 1 while it is odd.
    One arm's mean is always 1/8 lower.

    Args:
        shuffle: Give the arms a new random order in each episode.
    """

    def means(self, rounds: Ints) -> Floats:
        odd_phase = (np.log(rounds) / math.log(1.6)).astype(int) % 2
        return (np.array([[1 / 8], [1]]) - (self.role == 0) / 8)[odd_phase]


class LateLeader(Synthetic):
    """The arm that leads the first quarter turns average, and the worst arm turns best.

    The losses are fair coins, but for two arms. Their means are 0.2 and 0.7 in the first quarter of
    the horizon, and then 0.5 and 0.1.

    Args:
        shuffle: Give the arms a new random order in each episode.
    """

    def means(self, rounds: Ints) -> Floats:
        early_and_late = np.full((2, self.n_arms), 0.5)
        early_and_late[:, :2] = [[0.2, 0.7], [0.5, 0.1]]
        return early_and_late[:, self.role][(rounds > self.horizon // 4).astype(int)]


class Comb(Shuffled):
    """A fair coin charges the odd or the even places in the ranking of the arms' totals.

    Every policy thus loses T/2 in expectation, and all have the same regret.
    """

    def reset(self, n_arms: int, horizon: int, delay: int, rng: np.random.Generator) -> None:
        super().reset(n_arms, horizon, delay, rng)
        self._totals = np.zeros(n_arms, np.int64)

    def losses(self, rounds: Ints) -> Bools:
        by_role = np.zeros((len(rounds), self.n_arms), bool)
        for row, odd in zip(by_role, (self.rng.random(len(rounds)) < 0.5).tolist(), strict=True):
            row[self._totals.argsort(kind="stable")[odd::2]] = True
            self._totals += row
        return by_role[:, self.role]


ADVERSARIES: dict[str, type[Synthetic]] = {
    "bernoulli": Bernoulli,
    "hidden-arm": HiddenArm,
    "blocks": Blocks,
    "phases": Phases,
    "late-leader": LateLeader,
}
"""Those that the suites, the searches and `training_games` play, which must stay these five."""
