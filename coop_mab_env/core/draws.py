"""All the chance in an episode, as separate streams of one seed."""

import copy
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from coop_mab_env.arrays import Bools, Floats
from coop_mab_env.core.game import Game
from coop_mab_env.losses.adversary import checked_losses

# Large blocks, because threads queue for the interpreter's lock after each one.
_LOSSES_AT_ONCE = 2**17
_DRAWS_AT_ONCE = 2**18


class Stream(IntEnum):
    LOSSES = 0
    ARMS = 1
    LINKS = 2
    POLICIES = 3
    NEXT_EPISODE = 4
    COPIES = 5


def stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def derived_seed(seed: int, *key: int) -> int:
    """A hash of the seed and key, from which the seed cannot be read back."""
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1, np.uint64)[0] >> 1)


def policy_rng(seed: int, agent: int) -> np.random.Generator:
    # A Generator shows its own seed, so it must not be the one that the losses come from.
    return stream(derived_seed(seed, Stream.POLICIES), agent)


def fresh_seed() -> int:
    return int(np.random.default_rng().integers(2**63))


class Block(NamedTuple):
    """The chance in a few consecutive rounds, one row a round."""

    losses: Floats
    arm_draws: Floats
    """A uniform number for each agent, which picks its arm."""
    lost: Bools
    """Whether the message sent to each slot is lost. No columns when links are reliable."""


def block_bytes(game: Game) -> int:
    """About how much memory an episode's `Draws` holds."""
    losses = min(_LOSSES_AT_ONCE, game.horizon * game.n_arms)
    return 8 * (losses + min(_DRAWS_AT_ONCE, losses // game.n_arms * game.n_agents))


class Draws:
    """Deals an episode's chance in blocks, so that memory does not grow with the horizon."""

    def __init__(self, game: Game, seed: int) -> None:
        self._game = game
        self._adversary = copy.deepcopy(game.adversary)
        self._adversary.reset(
            game.n_arms, game.horizon, int(game.network.delay.max()), stream(seed, Stream.LOSSES)
        )
        self._arms = stream(seed, Stream.ARMS)
        self._links = stream(seed, Stream.LINKS) if game.lossy else None
        self._dealt = 0
        self._losses_left = np.empty((0, game.n_arms))

    def next_block(self) -> Block:
        game = self._game
        if not len(self._losses_left):
            # The size depends on K alone, so an adversary is asked alike on every network.
            count = min(max(1, _LOSSES_AT_ONCE // game.n_arms), game.horizon - self._dealt)
            rounds = np.arange(self._dealt + 1, self._dealt + count + 1)
            self._losses_left = checked_losses(self._adversary, rounds, game.n_arms)
        n_slots = len(game.network.sender) if game.lossy else 0
        count = min(len(self._losses_left), max(1, _DRAWS_AT_ONCE // (game.n_agents + n_slots)))
        losses, self._losses_left = self._losses_left[:count], self._losses_left[count:]
        self._dealt += count
        lost = np.empty((count, 0), dtype=bool)
        if self._links is not None:
            lost = self._links.random((count, n_slots)) < game.drop_probability
            lost[:, game.network.start[:-1]] = False
        return Block(losses, self._arms.random((count, game.n_agents)), lost)
