"""Many runs of one policy on one game."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from baselines.engine.jobs import Job, run_seeds
from baselines.engine.result import Result, Run, curve_rounds
from baselines.engine.team import Team
from baselines.engine.workers import run_here, worker_count
from coop_mab_env.faces.aec import CoopBanditAEC
from coop_mab_env.faces.parallel import CoopBanditEnv, unwrapped


def simulate(
    policy: Any, env: Any, runs: int = 10, seed: int = 0, *, jobs: int | None = None, **params: Any
) -> Result:
    """Play `runs` episodes of `env`'s game, leaving `env` itself untouched.

    A built-in policy runs compiled, and anything else through `env.step`. Both give the same
    regret for the same seed, on any number of workers.

    Args:
        policy: Whatever `make_team` takes.
        jobs: The number of workers. By default all cores for a built-in policy, and this
            process alone for any other, which then needs no pickling.
        params: Passed to the policy, such as `learning_rate`.
    """
    game_env = unwrapped(env)
    if not isinstance(env, CoopBanditEnv | CoopBanditAEC):
        raise ValueError(
            f"simulate plays the game itself, and would skip the wrapper {type(env).__name__}. "
            "Pass env.unwrapped, or write the env.step loop."
        )
    game = game_env.game
    seeds = run_seeds(seed, runs, game.n_agents)
    whole = Job(Team.of(policy, params, game.n_agents), game, game_env.settings.pad_inbox, seeds)
    n_workers = 1 if jobs is None and not whole.compiled else worker_count(jobs)
    parts = whole.split(at_least=2 * n_workers)
    played: list[Sequence[Run]] = [()] * len(parts)
    with closing(run_here(parts, n_workers)) as outcomes:
        for index, outcome in outcomes:
            if isinstance(outcome, BaseException):
                raise outcome
            played[index] = outcome
    return Result(
        regret=np.array([run.regret for part in played for run in part]),
        seeds=np.array(seeds),
        rounds=curve_rounds(game.horizon),
        curve=np.array([run.curve for part in played for run in part]),
        nodes=game.network.nodes,
        **game.communication(game.horizon),
    )
