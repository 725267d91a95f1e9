"""Many runs of one policy on one game."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

from baselines.engine.executors import Executor, Inline, Processes, Threads, run_tasks, worker_count
from baselines.engine.jobs import Job, run_seeds
from baselines.engine.result import Result, Run
from baselines.engine.team import Team
from coop_mab_env.backend import CoopBanditAEC, CoopBanditEnv, Game, unwrapped


def simulate(
    policy: Any, env: Any, runs: int = 10, seed: int = 0, *, jobs: int | None = None, **params: Any
) -> Result:
    """Play `runs` episodes of `env`'s game, leaving `env` itself untouched.

    Built-in and `jit` policies run compiled, batched ones in lockstep, and anything else through
    `env.step`. All give the same regret for the same seed, on any number of workers.

    Args:
        policy: Whatever `make_team` takes.
        jobs: The number of workers. By default all cores for a compiled team, and this
            process alone for any other, which then needs no pickling.
        params: Passed to the policy, such as `learning_rate`.
    """
    game, pad_inbox = game_of(env)
    seeds = run_seeds(seed, runs, game.n_agents)
    return play_job(Job(Team.of(policy, params, game.n_agents), game, pad_inbox, seeds), jobs)


def game_of(env: Any) -> tuple[Game, bool]:
    """The game behind `env`, and whether its inboxes are padded."""
    game_env = unwrapped(env)
    if not isinstance(env, CoopBanditEnv | CoopBanditAEC):
        raise ValueError(
            f"simulate plays the game itself, and would skip the wrapper {type(env).__name__}. "
            "Pass env.unwrapped, or write the env.step loop."
        )
    return game_env.game, game_env.settings.pad_inbox


def play_job(whole: Job, jobs: int | None) -> Result:
    whole.check()
    with closing(executor_for(whole.team, jobs)) as executor:
        return play_jobs([whole], executor)[0]


def executor_for(team: Team, jobs: int | None) -> Executor:
    compiled = team.path == "compiled"
    n_workers = 1 if jobs is None and not compiled else worker_count(jobs)
    if n_workers == 1:
        return Inline()
    return Threads(n_workers) if compiled else Processes(n_workers)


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
    parts = [whole.split(-(-executor.width // len(wholes))) for whole in wholes]
    tasks = (((i, j), job.task) for i, jobs in enumerate(parts) for j, job in enumerate(jobs))
    played: list[dict[int, list[Run]]] = [{} for _ in wholes]
    for (i, j), outcome in run_tasks(tasks, executor):
        if isinstance(outcome, BaseException):
            yield i, outcome
            continue
        played[i][j] = outcome
        if len(played[i]) == len(parts[i]):
            yield i, _result(wholes[i], [run for j in sorted(played[i]) for run in played[i][j]])


def _result(job: Job, runs: list[Run]) -> Result:
    game = job.game
    about = {"nodes": game.network.nodes, "path": job.team.path}
    return Result.of(runs, job.seeds, game.horizon, game.message_bits, **about)
