"""Teams in episodes that run in lockstep."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from coop_mab_env.arrays import Ints, Observation
from coop_mab_env.core.actions import Choices, to_choices
from coop_mab_env.core.batches import read_batch, unbatched
from coop_mab_env.core.game import Game
from coop_mab_env.core.messages import read_actions
from coop_mab_env.core.seat import PolicyFactory, Seat
from coop_mab_env.core.seeds import policy_rng
from coop_mab_env.faces.teams import (
    build_batch,
    build_policies,
    first_use_as_batch,
    is_batched,
    snapshot,
)


class Rows:
    """The agents that play one policy, in all the episodes."""

    def __init__(
        self,
        factory: PolicyFactory,
        params: Mapping[str, Any],
        agents: Sequence[int],
        game: Game,
        pad_inbox: bool,
        seeds: Sequence[int],
    ) -> None:
        self.rows = np.array([run * game.n_agents + v for run in range(len(seeds)) for v in agents])
        self._seats = [Seat.of(game, v, policy_rng(seed, v)) for seed in seeds for v in agents]
        self._batched = is_batched(factory)
        sizes = game.slots.sizes
        self._sizes = [None if pad_inbox else sizes[seat.index] for seat in self._seats]
        self._factory = factory
        with self._explained(True):
            build = build_batch if self._batched else build_policies
            self._policy: Any = build(factory, self._seats, params)

    def choices(self, observations: Observation, names: Sequence[str], game: Game) -> Choices:
        """Where a batched policy fills every seat."""
        with self._explained(not observations["round"][0, 0]):
            return read_batch(self._policy.act(observations), names, game)

    def actions(self, observations: Observation) -> Any:
        """One for each row, out of everyone's observations."""
        own = {key: values.take(self.rows, 0) for key, values in observations.items()}
        if self._batched:
            with self._explained(not own["round"][0, 0]):
                return unbatched(self._policy.act(own), self._seats)
        return [
            snapshot(policy.act({key: values[row, :size] for key, values in own.items()}))
            for row, (policy, size) in enumerate(zip(self._policy, self._sizes, strict=True))
        ]

    def _explained(self, first_use: bool) -> AbstractContextManager[None]:
        return first_use_as_batch(self._factory) if first_use and self._batched else nullcontext()


def merged(parts: Sequence[tuple[Ints, Any]], names: Any, game: Game) -> Choices:
    """Everyone's choices, from some rows and their actions, and the others and theirs."""
    if all(isinstance(actions, np.ndarray) for _, actions in parts):
        probs = np.empty((len(names), game.n_arms))
        for rows, actions in parts:
            probs[rows] = to_choices(actions, names[rows], game.n_arms).probs
        return Choices(probs, None)
    listed: list[Any] = [None] * len(names)
    for rows, actions in parts:
        for row, action in zip(rows.tolist(), actions, strict=True):
            listed[row] = action
    return read_actions(listed, names.tolist(), game)
