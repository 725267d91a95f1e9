"""The stepped path: any team plays an episode through `env.step`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pettingzoo import AECEnv

from baselines.engine.result import Run, curve_rounds
from baselines.teams.team import Team
from coop_mab_env.arrays import Ints
from coop_mab_env.core.game import Game
from coop_mab_env.core.lies import honest_columns
from coop_mab_env.core.seat import Policy
from coop_mab_env.core.settings import Settings
from coop_mab_env.faces.changes import change_in, method_of, on_a_copy
from coop_mab_env.faces.parallel import CoopBanditEnv
from coop_mab_env.faces.teams import team_actions


def play_stepped(team: Team, game: Game, pad_inbox: bool, seed: int) -> Run:
    return _run(team, CoopBanditEnv(game, Settings(pad_inbox=pad_inbox)), seed)


def play_changed(team: Team, env: Any, seed: int) -> Run:
    with afresh(env, seed):
        return _run(team, env, seed)


@contextmanager
def afresh(env: Any, seed: int) -> Iterator[None]:
    """Play a user's wrapper or subclass from the state that it is in, and leave it so."""
    with on_a_copy(env):
        env.unwrapped.render_mode = None
        env.unwrapped._seeds.next(seed)  # so that runs differ even if its `reset` drops the seed
        yield


def _run(team: Team, env: Any, seed: int) -> Run:
    game, names = env.unwrapped.game, env.unwrapped.possible_agents
    curve, regrets = [], None
    for _ in pausing_at(curve_rounds(game.horizon), env, team, seed):
        regrets = regrets or method_of(env, "regret")  # only now, since `reset` may build the game
        regret = np.fromiter(map(regrets().__getitem__, names), float)
        curve.append(honest_columns(regret, game.liars).mean())
    return Run(regret, np.array(curve), method_of(env, "communication")()["messages"])


def pausing_at(rounds: Ints, env: Any, team: Team, seed: int) -> Iterator[dict[str, Policy]]:
    """Play an episode, which a wrapper may end early. Yield the policies after each of `rounds`."""
    before, in_turns = _shape(env.unwrapped.game), isinstance(env, AECEnv)
    started = env.reset(seed=seed)
    inner = env.unwrapped
    episode, policies, over = inner._started(), team.seated(env), False
    observations: Any = None if in_turns else started[0]
    steps = 0  # the clock of a subclass whose `step` never calls the game's
    for pause in rounds:
        while (episode.round or steps) < pause and not over:
            steps += 1
            if in_turns:
                for _ in range(env.num_agents):
                    env.step(policies[env.agent_selection].act(env.last()[0]))
                ended, cut = env.terminations, env.truncations
            else:
                playing = {agent: policies[agent] for agent in env.agents}
                observations, _, ended, cut, _ = env.step(team_actions(playing, observations))
            over = all(ended[agent] or cut[agent] for agent in ended) or not env.agents
            if inner._episodes is not episode:
                break
        if env.unwrapped._episodes is not episode or _shape(inner.game) != before:
            raise ValueError(
                f"The environment with {change_in(env)} resets itself in an episode, or changes "
                "its horizon, its liars or its messages' size after it is built, so its runs do "
                "not make one result. Set those when you build it, or write the env.step loop."
            )
        yield policies


def _shape(game: Game) -> Any:
    return game.n_agents, game.horizon, game.liars, game.message_bits
