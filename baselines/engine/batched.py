"""The batched path: many episodes in lockstep, and one call of `act` for all their agents."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines.engine.result import Run, curve_rounds
from baselines.engine.team import Group, Team
from coop_mab_env import Seat
from coop_mab_env.arrays import Observation
from coop_mab_env.core.actions import Choices
from coop_mab_env.core.batches import padded_observations, read_batch, unbatched
from coop_mab_env.core.draws import policy_rng
from coop_mab_env.core.episodes import Episodes
from coop_mab_env.core.game import Game
from coop_mab_env.core.messages import read_actions
from coop_mab_env.core.post import InboxLayout
from coop_mab_env.faces.parallel import agent_names
from coop_mab_env.faces.teams import build_policies, is_batched


def play_batched(team: Team, game: Game, pad_inbox: bool, seeds: Sequence[int]) -> list[Run]:
    episodes = Episodes([game] * len(seeds), seeds, InboxLayout(game, True, len(seeds)))
    groups = [_Rows(group, game, pad_inbox, seeds) for group in team.groups]
    names = agent_names(game.n_agents) * len(seeds)
    curve = []
    for stretch in np.diff(curve_rounds(game.horizon), prepend=0):
        for _ in range(stretch):
            episodes.step(_choices(groups, padded_observations(episodes), names, game))
        regret = episodes.regret().reshape(len(seeds), -1)
        curve.append(regret.mean(axis=1))
    runs = zip(regret, np.transpose(curve), episodes.messages_sent().tolist(), strict=True)
    return [Run(*run) for run in runs]


def _choices(
    groups: list["_Rows"], observations: Observation, names: list[str], game: Game
) -> Choices:
    if len(groups) == 1:
        return read_batch(groups[0].policy.act(observations), names, game)
    actions: list[Any] = [None] * len(names)
    for group in groups:
        for row, action in zip(group.rows, group.actions(observations), strict=True):
            actions[row] = action
    return read_actions(actions, names, game)


class _Rows:
    """One policy's agents, in all the episodes."""

    def __init__(self, group: Group, game: Game, pad_inbox: bool, seeds: Sequence[int]) -> None:
        self.rows = [run * game.n_agents + v for run in range(len(seeds)) for v in group.agents]
        self._seats = [Seat.of(game, v, policy_rng(s, v)) for s in seeds for v in group.agents]
        self._batched = is_batched(group.factory)
        sizes = game.network.sizes
        self._sizes = [None if pad_inbox else sizes[seat.index] for seat in self._seats]
        self.policy: Any = (
            group.factory(self._seats, **group.params)
            if self._batched
            else build_policies(group.factory, self._seats, group.params)
        )

    def actions(self, observations: Observation) -> list[Any]:
        own = {key: values[self.rows] for key, values in observations.items()}
        if self._batched:
            return unbatched(self.policy.act(own), self._seats)
        return [
            policy.act({key: values[row, :size] for key, values in own.items()})
            for row, (policy, size) in enumerate(zip(self.policy, self._sizes, strict=True))
        ]
