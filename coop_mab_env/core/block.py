"""The arrays that are dealt for a stretch of rounds, which every engine then indexes."""

from typing import Any, NamedTuple

import numpy as np

from coop_mab_env.arrays import Bools, Floats, Ints
from coop_mab_env.core.network import Network

_NO_FLAGS = np.zeros((0, 0), bool)


class Block(NamedTuple):
    """The chance in a few consecutive rounds, one row a round.

    An array that no rule of the game has dealt has no columns.
    """

    losses: Floats
    """By round, agent and arm. Losses that all agents share have one agent's row."""
    judged: Floats
    """Likewise, the losses that regret is measured on. No rows if they are `losses`."""
    arm_draws: Floats
    """A uniform number for each agent, which picks its arm."""
    lost: Bools
    """For each slot, whether it stays empty although a message was sent to it."""
    unsent: Bools = _NO_FLAGS
    """For each slot, whether nothing is sent to it. Such a message is not counted."""
    asleep: Bools = _NO_FLAGS
    """For each agent."""
    down: Bools = _NO_FLAGS
    """For each of the network's edges. Only pictures read it, since `unsent` has its effect."""
    leaders: Ints = np.zeros((0, 0), np.int64)
    """For each liar, the arm of least total loss so far."""

    @classmethod
    def of(cls, losses: Floats, judged: Floats, arm_draws: Floats, lost: Any = None) -> "Block":
        """As no rule has touched it, but for `lost`."""
        none = np.zeros((len(losses), 0), bool)
        lost = none if lost is None else lost
        return cls(losses, judged, arm_draws, lost, none, none, none, none.astype(np.int64))

    def rows(self, start: int, stop: int | None = None) -> "Block":
        parts: list[Any] = [part[start:stop] for part in self]
        return Block(*parts)

    def of_game(self, number: int, n_games: int) -> "Block":
        """Views of one game's columns, where the blocks of several lie side by side."""
        if n_games == 1:
            return self
        widths = [part.shape[1] // n_games for part in self]
        parts: list[Any] = [
            part[:, number * width : (number + 1) * width]
            for part, width in zip(self, widths, strict=True)
        ]
        return Block(*parts)

    def as_played(self, row: int, arms: Ints, probs: Floats) -> tuple[Ints, Floats]:
        """With the arm −1 and no distribution for those who sleep in that round."""
        if not self.asleep.size:
            return arms, probs
        return np.where(self.asleep[row], -1, arms), probs * ~self.asleep[row, :, None]

    def unsent_in(self, row: int, silent: Bools | None, network: Network) -> Bools | None:
        """The slots to which the rules, or the senders that are `silent`, send nothing."""
        dealt = self.unsent[row] if self.unsent.size else None
        if silent is None:
            return dealt
        unsent = silent.reshape(-1, len(network.sender))[:, network.outbox_of].ravel()
        return unsent if dealt is None else unsent | dealt

    def losing(self, slots: Bools) -> "Block":
        return self._replace(lost=self.lost | slots if self.lost.size else slots)

    def not_sending(self, slots: Bools) -> "Block":
        return self._replace(unsent=self.unsent | slots if self.unsent.size else slots)
