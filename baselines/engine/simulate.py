"""Many runs of one policy on one game."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any

from baselines.engine.jobs import Job, run_seeds
from baselines.engine.result import Result, Run
from baselines.engine.scheduling import run_jobs
from baselines.executors import Executor, Inline, Processes, Threads, worker_count
from baselines.teams.team import Team
from coop_mab_env.core.game import Game
from coop_mab_env.faces.changes import change_in, has_patched_class, refuse_change
from coop_mab_env.faces.game_sequence import GameSequence
from coop_mab_env.faces.parallel import unwrapped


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
    job = job_for(policy, env, runs, seed, params)
    if has_patched_class(env):
        jobs = 1  # a worker would import the class without its patch
    return play_job(job, jobs)


def job_for(policy: Any, env: Any, runs: int, seed: int, params: Mapping[str, Any]) -> Job:
    inner, changed = unwrapped(env), env if change_in(env) else None
    if isinstance(inner, GameSequence) and changed is not None:
        raise ValueError("simulate plays one game, and env is a sequence. Pass each in turn.")
    seeds = run_seeds(seed, runs, inner.game.n_agents)
    team = Team.of(policy, params, inner.game.n_agents)
    return Job(team, inner.game, inner.settings.pad_inbox, seeds, env=changed)


def game_of(env: Any, who: str = "This") -> tuple[Game, bool]:
    """The game behind an unchanged `env`, and whether its inboxes are padded."""
    refuse_change(env, who)
    return env.unwrapped.game, env.unwrapped.settings.pad_inbox


def play_job(whole: Job, jobs: int | None) -> Result:
    whole.check()
    with closing(executor_for(whole.suits_threads, jobs)) as executor:
        return play_jobs([whole], executor)[0]


def executor_for(suits_threads: bool, jobs: int | None) -> Executor:
    n_workers = 1 if jobs is None and not suits_threads else worker_count(jobs)
    if n_workers == 1:
        return Inline()
    return Threads(n_workers) if suits_threads else Processes(n_workers)


def play_jobs(wholes: Sequence[Job], executor: Executor) -> list[Result]:
    """The first error is raised."""
    results = {}
    for number, outcome in outcomes_of(wholes, executor):
        if isinstance(outcome, BaseException):
            raise outcome
        results[number] = outcome
    return [results[number] for number in range(len(wholes))]


def outcomes_of(
    wholes: Sequence[Job], executor: Executor
) -> Iterator[tuple[int, Result | BaseException]]:
    """Each job's position, with its result or its errors, as they come."""
    pieces = -(-executor.width // max(len(wholes), 1))
    parts = [(number, job) for number, whole in enumerate(wholes) for job in whole.split(pieces)]
    played: list[dict[int, Run]] = [{} for _ in wholes]
    for part, seeds, outcome in run_jobs([job for _, job in parts], executor):
        number = parts[part][0]
        if isinstance(outcome, BaseException):
            yield number, outcome
            continue
        played[number].update(zip(seeds, outcome, strict=True))
        if len(played[number]) == len(wholes[number].seeds):
            yield number, result_of(wholes[number], played[number])


def result_of(job: Job, runs: Mapping[int, Run]) -> Result:
    """From the runs of some or all of its seeds."""
    game, seeds = job.game, sorted(runs)
    about = {"nodes": game.network.nodes, "path": job.path, "liars": game.liars}
    return Result.of([runs[s] for s in seeds], seeds, game.horizon, game.message_bits, **about)
