"""The rules that make a network unreliable. Each is one class, listed in `RULES`.

A rule deals arrays for a stretch of rounds, from its own stream of the seed and never from the
play. The stepped and the compiled engine only index what the rules dealt. What depends on the
losses is a second step, which is taken again in each round that an adaptive adversary sets.
"""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from coop_mab_env import checks
from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.core.block import Block
from coop_mab_env.core.game import Game
from coop_mab_env.core.schedules import Schedule, checked_links, rows_for
from coop_mab_env.core.seeds import Stream


@dataclass
class Rule(ABC):
    """One rule in one episode. It may keep state between stretches, which come in order."""

    stream: ClassVar[int]
    game: Game
    rng: np.random.Generator

    @staticmethod
    @abstractmethod
    def applies_to(game: Game) -> bool: ...

    def deal(self, rounds: Ints, block: Block) -> Block:
        """The block of `rounds` with this rule's part added. A round is that of the sending."""
        return block

    def follow(self, block: Block) -> Block:
        """The block with the part added that follows from its losses."""
        return block


class DroppedMessages(Rule):
    """Each link on a message's route loses it with the chance `drop_probability`."""

    stream = Stream.LINKS

    @staticmethod
    def applies_to(game: Game) -> bool:
        return game.drop_probability > 0

    def deal(self, rounds: Ints, block: Block) -> Block:
        network = self.game.network
        chance: Floats | float = self.game.drop_probability
        if network.route_length is not None:
            chance = 1 - (1 - chance) ** network.route_length
        lost = self.rng.random((len(rounds), len(network.sender))) < chance
        lost[:, network.start[:-1]] = False
        return block.losing(network.by_slot(lost))


class ChangingLinks(Rule):
    """A message is sent only on a link that the schedule `links` has up."""

    stream = Stream.SCHEDULE

    @staticmethod
    def applies_to(game: Game) -> bool:
        return game.links is not None and game.network.n_links > 0

    @cached_property
    def _schedule(self) -> Schedule:
        schedule: Any = copy.deepcopy(self.game.links)
        schedule.reset(self.game.network.edges, self.game.horizon, self.rng)
        return schedule

    def deal(self, rounds: Ints, block: Block) -> Block:
        network = self.game.network
        with checks.blaming(self.game.links):
            down = ~checked_links(self._schedule, rounds, network)
        unheard = down.take(network.edge_of, axis=1)
        unheard[:, network.start[:-1]] = False
        return block._replace(down=down).not_sending(network.by_slot(unheard))


class Jitter(Rule):
    """Each message is sent to one of its link's `jitter` + 1 slots, chosen uniformly."""

    stream = Stream.JITTER

    @staticmethod
    def applies_to(game: Game) -> bool:
        return game.network.jitter > 0

    def deal(self, rounds: Ints, block: Block) -> Block:
        network = self.game.network
        uniforms = self.rng.random((len(rounds), len(network.sender)))
        uniforms[:, network.start[:-1]] = 0
        lateness = (uniforms * (network.jitter + 1)).astype(np.int32)
        return block.not_sending(network.by_slot(lateness) != network.lateness)


class Smear(Rule):
    """A liar that smears names the arm of least total loss, with the round just played."""

    stream = Stream.LIES
    _totals: Floats | float = 0.0

    @staticmethod
    def applies_to(game: Game) -> bool:
        return game.lie == "smear"

    def follow(self, block: Block) -> Block:
        liars = self.game.liars
        totals = block.losses.take(liars if self.game.separate_losses else [0], axis=1)
        totals[0] += self._totals
        self._totals = np.cumsum(totals, axis=0, out=totals)[-1].copy()
        leaders = np.broadcast_to(totals.argmin(axis=2), (len(totals), len(liars)))
        return block._replace(leaders=leaders.copy())


class Sleepers(Rule):
    """A sleeper sends nothing and has no message of its own. Each of its arms loses 0."""

    stream = Stream.SLEEP

    @staticmethod
    def applies_to(game: Game) -> bool:
        return game.awake is not None

    def deal(self, rounds: Ints, block: Block) -> Block:
        given: Any = self.game.awake
        if isinstance(given, float):
            awake = self.rng.random((len(rounds), self.game.n_agents)) < given
        else:
            awake = rows_for(rounds, given)
        slots, asleep = self.game.slots, ~awake
        unsent = asleep.take(slots.sender, axis=1)
        own = np.zeros_like(unsent)
        own[:, slots.start[:-1]], unsent[:, slots.start[:-1]] = asleep, False
        return block._replace(asleep=asleep).losing(own).not_sending(unsent)

    def follow(self, block: Block) -> Block:
        weight = (~block.asleep[:, :, None]).astype(float)
        judged = block.judged * weight if len(block.judged) else block.judged
        return block._replace(losses=block.losses * weight, judged=judged)


RULES: list[type[Rule]] = [DroppedMessages, ChangingLinks, Jitter, Smear, Sleepers]
"""In the order of dealing. `Sleepers` is last, since it changes the losses."""


def rules_of(game: Game) -> list[type[Rule]]:
    return [rule for rule in RULES if rule.applies_to(game)]
