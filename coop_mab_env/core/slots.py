"""Where a message lands, and when. `due` is the one statement of the delay rule."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from coop_mab_env.arrays import Ints
from coop_mab_env.core.sharing import shared_array


@dataclass(frozen=True, eq=False)
class _ByAgent:
    """Agent v owns the places `start[v]` to `start[v + 1] - 1`. The first is for itself."""

    start: Ints

    def __len__(self) -> int:
        return int(self.start[-1])

    def of(self, agent: int) -> slice:
        return slice(self.start[agent], self.start[agent + 1])

    @shared_array
    def sizes(self) -> Ints:
        """The number of each agent's places."""
        return np.diff(self.start)

    @cached_property
    def widest(self) -> int:
        return int(self.sizes.max())


@dataclass(frozen=True, eq=False)
class Outboxes(_ByAgent):
    """Whom each agent sends to, end to end, in ascending order. `send` flags lie like this."""

    receiver: Ints


@dataclass(frozen=True, eq=False)
class Slots(_ByAgent):
    """All agents' inboxes, end to end. Each slot receives from one sender, after a fixed delay."""

    sender: Ints
    delay: Ints

    @property
    def receiver(self) -> Ints:
        """The agent that owns each slot."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def n_from_others(self) -> int:
        return len(self) - len(self.sizes)

    def rounds_in_flight(self, horizon: int) -> int:
        """How many rounds of messages must be kept. A link slower than the game never delivers."""
        return int(np.max(self.delay, where=self.delay < horizon, initial=0)) + 1


def due(played: int, newest_row: int, delay: Any, n_rows: int) -> tuple[Any, Any]:
    """What is sent in round t reaches a slot once t + `delay` rounds are played.

    Messages wait in a ring of `n_rows` rounds, in which round `played` has `newest_row`. Return
    whether anything is due in the slot yet, and the row that holds it. The stepped engine passes
    an array of delays, and the compiled engine one at a time.
    """
    begun = delay < played
    row = (newest_row - delay) * begun
    return begun, row + n_rows * (row < 0)
