"""The stepped path: any team plays an episode through `env.step`."""

import threading
from concurrent.futures import CancelledError

import numpy as np

from baselines.engine.result import Run, curve_rounds
from baselines.engine.team import Team
from coop_mab_env.core.game import Game
from coop_mab_env.core.settings import Settings
from coop_mab_env.faces.parallel import CoopBanditEnv
from coop_mab_env.faces.teams import team_actions


def play_stepped(
    team: Team, game: Game, pad_inbox: bool, seed: int, stop: threading.Event | None = None
) -> Run:
    env = CoopBanditEnv(game, Settings(pad_inbox=pad_inbox))
    observations, _ = env.reset(seed=seed)
    policies = team.seated(env)
    curve = []
    for stretch in np.diff(curve_rounds(game.horizon), prepend=0):
        for _ in range(stretch):
            if stop is not None and stop.is_set():
                raise CancelledError
            observations = env.step(team_actions(policies, observations))[0]
        regret = np.fromiter(env.regret().values(), float)
        curve.append(regret.mean())
    return Run(regret, np.array(curve))
