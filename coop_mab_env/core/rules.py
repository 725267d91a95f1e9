"""The rules that make a network unreliable. Each is one class, listed in `RULES`.

A rule deals an array for a stretch of rounds, from its own stream of the seed and never from the
play. The stepped and the compiled engine only index what the rules dealt.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.core.seeds import Stream

if TYPE_CHECKING:
    from coop_mab_env.core.game import Game


@dataclass
class Rule(ABC):
    """One rule in one episode. It may keep state between stretches, which come in order."""

    stream: ClassVar[int]
    game: "Game"
    rng: np.random.Generator

    @staticmethod
    @abstractmethod
    def applies_to(game: "Game") -> bool: ...

    @abstractmethod
    def deal(self, rounds: Ints) -> Bools:
        """By round and slot: whether the message that is sent to that slot in that round is lost.

        An agent's own slot is always filled, whatever a rule says of it.
        """


class DroppedMessages(Rule):
    """Each link on a message's route loses it with the chance `drop_probability`."""

    stream = Stream.LINKS

    @staticmethod
    def applies_to(game: "Game") -> bool:
        return game.drop_probability > 0

    def deal(self, rounds: Ints) -> Bools:
        network = self.game.network
        chance: Floats | float = self.game.drop_probability
        if network.route_length is not None:
            chance = 1 - (1 - chance) ** network.route_length
        return self.rng.random((len(rounds), len(network.slots))) < chance


RULES: list[type[Rule]] = [DroppedMessages]
