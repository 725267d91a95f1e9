"""The search for the oblivious adversary that hurts a policy most."""

import os
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from baselines.engine.jobs import Job
from baselines.engine.result import Result
from baselines.engine.simulate import executor_for, game_of
from baselines.executors import Executor
from baselines.experiments.ranking.search.adversaries import attack
from baselines.experiments.ranking.search.measuring import measure
from baselines.saving import write_keeping_old
from baselines.teams.team import Team
from coop_mab_env import Segments

DEFAULT_BUDGET = 1000


@dataclass(frozen=True)
class WorstCase:
    adversary: Segments
    """It goes wherever `losses` does."""
    result: Result
    """The policy against it, on seeds that the search never saw. Ctrl-C may leave it no run."""
    interrupted: bool = False

    @property
    def regret(self) -> float:
        return self.result.mean_regret

    @property
    def interval(self) -> tuple[float, float]:
        return self.result.interval

    def save(self, file: str | os.PathLike, about: str = "") -> Path | None:
        """Write the adversary as JSON. An earlier file is kept, under the name that is returned."""
        return write_keeping_old(Path(file).expanduser(), self.adversary.to_json(about).encode())


def stress(
    policy: Any,
    env: Any,
    *,
    budget: int = DEFAULT_BUDGET,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = True,
    **params: Any,
) -> WorstCase:
    """Find losses that give `policy` a high regret on `env`'s game, in place of `env`'s own.

    Args:
        budget: The candidates to try, besides the named adversaries.
        jobs: As in `simulate`.
        params: Passed to the policy.
    """
    game, pad_inbox = game_of(env)
    job = Job(Team.of(policy, params, game.n_agents), game, pad_inbox, range(0))
    with closing(executor_for(job.path, jobs)) as executor:
        return worst_case(job, budget, seed, executor, progress)


def worst_case(
    job: Job, budget: int, seed: int, executor: Executor, progress: bool, lockstep: bool = False
) -> WorstCase:
    found, interrupted = attack(job, budget, seed, executor, progress, lockstep=lockstep)
    assert isinstance(found.game.adversary, Segments)
    result, cut_short = measure(found, executor)
    return WorstCase(found.game.adversary, result, interrupted or cut_short)
