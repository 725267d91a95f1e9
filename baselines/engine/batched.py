"""The batched path: many episodes in lockstep, and one call of `act` for all their agents."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from baselines.engine.result import Run, curve_rounds
from baselines.teams.team import Team
from coop_mab_env.arrays import Floats, Ints
from coop_mab_env.core.batches import padded_observations
from coop_mab_env.core.episodes import Episodes
from coop_mab_env.core.game import Game
from coop_mab_env.core.ring import InboxLayout
from coop_mab_env.faces.parallel import agent_names
from coop_mab_env.faces.rows import Rows, merged


def play_batched(
    team: Team, games: Sequence[Game], pad_inbox: bool, seeds: Sequence[int]
) -> list[Run]:
    """There is a game for each seed, and they differ at most in their adversary."""
    paused = pausing_together(curve_rounds(games[0].horizon), team, games, pad_inbox, seeds)
    curve = []
    for episodes, _ in paused:
        curve.append(episodes.mean_regret())
    regret = episodes.regret().reshape(len(seeds), -1)
    runs = zip(regret, np.transpose(curve), episodes.messages_sent().tolist(), strict=True)
    return [Run(*run) for run in runs]


def pausing_together(
    rounds: Ints, team: Team, games: Sequence[Game], pad_inbox: bool, seeds: Sequence[int]
) -> Iterator[tuple[Episodes, Floats]]:
    """Yield the episodes after each of `rounds`, with every agent's loss in that round."""
    game = games[0]
    episodes = Episodes(games, seeds, InboxLayout(game, True, len(seeds)))
    groups = [Rows(g.factory, g.params, g.agents, game, pad_inbox, seeds) for g in team.groups]
    names: Any = np.array(agent_names(game.n_agents) * len(seeds))
    for stretch in np.diff(rounds, prepend=0):
        for _ in range(stretch):
            seen = padded_observations(episodes)
            loss = episodes.step(
                groups[0].choices(seen, names, game)
                if len(groups) == 1
                else merged([(group.rows, group.actions(seen)) for group in groups], names, game)
            )
        yield episodes, loss
