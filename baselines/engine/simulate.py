"""Many runs of one policy on one game."""

from contextlib import closing
from typing import Any

from baselines.engine.jobs import Job
from baselines.engine.result import Result
from baselines.engine.scheduling import executor_for, play_jobs
from coop_mab_env.faces.changes import has_patched_class


def simulate(
    policy: Any, env: Any, runs: int = 10, seed: int = 0, *, jobs: int | None = None, **params: Any
) -> Result:
    """Play `runs` episodes of `env`'s game with `policy`, and return a `Result`.

    Built-in and `jit` policies run compiled, batched ones in lockstep, and any other through
    `env.step`. A seed gives the same losses on each of these paths. Their rounding errors may
    differ, and a learner can amplify those until two long runs diverge. A `jit` class is first
    replayed in plain Python, and is refused if it acts differently there.

    A PettingZoo wrapper, or a subclass that overrides `reset`, `step`, `regret` or `seat`, is
    played through those methods. Each run takes a fresh copy, and its regret from `regret()`.

    Args:
        policy: A built-in name, a class, a model or a team: anything that `make_team` takes.
        env: The game, from `parallel_env` or `env`, perhaps wrapped. It is left untouched.
        runs: The number of episodes. More runs keep the earlier ones.
        seed: Chooses the episodes. Different seeds share no run.
        jobs: The number of workers, on which the results do not depend. By default a compiled team
            uses all cores. Any other team, and any game with hooks, runs in this process and so
            needs no pickling.
        params: Passed to the policy, such as `learning_rate`.
    """
    job = Job.of(policy, env, runs, seed, params)
    job.check()
    if has_patched_class(env):
        jobs = 1  # a worker would import the class without its patch
    with closing(executor_for(job.suits_threads, jobs)) as executor:
        return play_jobs([job], executor)[0]
