"""The search for the adversary that hurts a policy most."""

import os
import warnings
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from baselines.engine.jobs import Job, game_of
from baselines.engine.result import Result
from baselines.engine.scheduling import executor_for
from baselines.engine.statistics import percentile_90
from baselines.executors import Executor
from baselines.experiments.search.adversaries import attack
from baselines.experiments.search.measuring import Measured, measure, run_regrets
from baselines.saving import write_keeping_old
from baselines.teams.team import Team
from coop_mab_env import Hunter, Segments, checks
from coop_mab_env.reading.sources import user_path

DEFAULT_BUDGET = 1000


@dataclass(frozen=True)
class WorstCase(Measured):
    """The worst losses that `stress` found, and the policy's regret against them.

    Attributes:
        adversary: The losses, which `parallel_env` takes as `losses`.
        result: The policy's runs against it, on seeds that the search never saw. Ctrl-C may leave
            none.
        interrupted: Whether Ctrl-C ended the search early.
    """

    adversary: Segments | Hunter
    result: Result
    interrupted: bool = False

    @property
    def regret_p90(self) -> float:
        """The 90th percentile of the runs' regrets, which a mean near 0 can hide."""
        return percentile_90(run_regrets(self.result))

    def save(self, file: str | os.PathLike, about: str = "") -> Path | None:
        """Write the adversary as JSON. An earlier file is kept, under the name that is returned."""
        return write_keeping_old(user_path(file), self.adversary.to_json(about).encode())


def stress(
    policy: Any,
    env: Any,
    *,
    budget: int = DEFAULT_BUDGET,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = True,
    adaptive: bool | None = None,
    **params: Any,
) -> WorstCase:
    """Search for losses that give `policy` a high regret, and return the `WorstCase` found.

    Args:
        policy: A built-in name, a class, a model or a team: anything that `make_team` takes.
        env: The game. The search replaces its losses.
        budget: The number of candidates to try, besides the named adversaries.
        seed: Chooses the candidates and the episodes.
        jobs: As in `simulate`.
        progress: Show the progress on standard error.
        adaptive: Search among adversaries that watch the play, which are `Hunter`s. By default it
            does so if the losses of `env` are adaptive, as with `losses="ambush"`. A policy that
            takes a parameter of this name gets the value instead.
        params: Passed to the policy.
    """
    game, pad_inbox = game_of(env, "stress")
    if adaptive is not None and _takes_adaptive(policy, params, game.n_agents):
        warnings.warn(
            "adaptive is passed to the policy, which takes it. To search among adaptive "
            'adversaries, give the game losses="ambush".',
            stacklevel=2,
        )
        params, adaptive = {**params, "adaptive": adaptive}, None
    adaptive = game.is_adaptive if adaptive is None else checks.flag("adaptive", adaptive)
    job = Job(Team.of(policy, params, game.n_agents), game, pad_inbox, range(0))
    with closing(executor_for(job.suits_threads, jobs)) as executor:
        return worst_case(job, budget, seed, executor, progress, adaptive=adaptive)


def _takes_adaptive(policy: Any, params: dict[str, Any], n_agents: int) -> bool:
    """Earlier releases passed every keyword on."""
    try:
        Team.of(policy, {**params, "adaptive": True}, n_agents)
    except ValueError:
        return False
    return True


def worst_case(
    job: Job,
    budget: int,
    seed: int,
    executor: Executor,
    progress: bool,
    lockstep: bool = False,
    adaptive: bool = False,
) -> WorstCase:
    found, interrupted = attack(
        job, budget, seed, executor, progress, lockstep=lockstep, adaptive=adaptive
    )
    assert isinstance(found.game.adversary, Segments | Hunter)
    result, cut_short = measure(found, executor)
    return WorstCase(found.game.adversary, result, interrupted or cut_short)
