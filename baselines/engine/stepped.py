"""The stepped path: any team plays an episode through `env.step`."""

from collections.abc import Iterator

import numpy as np

from baselines.engine.result import Run, curve_rounds
from baselines.teams.team import Team
from coop_mab_env.arrays import Ints, Observation
from coop_mab_env.core.game import Game
from coop_mab_env.core.lies import honest_columns
from coop_mab_env.core.settings import Settings
from coop_mab_env.faces.parallel import CoopBanditEnv
from coop_mab_env.faces.teams import team_actions


def play_stepped(team: Team, game: Game, pad_inbox: bool, seed: int) -> Run:
    env = CoopBanditEnv(game, Settings(pad_inbox=pad_inbox))
    observations, _ = env.reset(seed=seed)
    curve = []
    for _ in pausing_at(curve_rounds(game.horizon), env, team, observations):
        regret = np.fromiter(env.regret().values(), float)
        curve.append(honest_columns(regret, game.liars).mean())
    return Run(regret, np.array(curve), env.communication()["messages"])


def pausing_at(
    rounds: Ints,
    env: CoopBanditEnv,
    team: Team,
    observations: dict[str, Observation],
) -> Iterator[None]:
    """Play a freshly reset `env`, and yield after each of `rounds`."""
    policies = team.seated(env)
    for stretch in np.diff(rounds, prepend=0):
        for _ in range(stretch):
            observations = env.step(team_actions(policies, observations))[0]
        yield
